"""The three innermost loops, each defined in NumPy and compiled in C++.

`program.py` describes a linear map of many lines of unknowns at once, `expansion.py` the values of
a function at scattered points, and `planes.py` the sum of its absolute values on a tensor grid.
`execute.py` runs them, in the compiled version if there is one.
"""
