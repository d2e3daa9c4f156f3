"""The two innermost loops, each defined in NumPy and compiled in C++.

`program.py` describes a linear map of many lines of unknowns at once, and `expansion.py` the values
of a function at scattered points. `execute.py` runs both, in the compiled version if there is one.
"""
