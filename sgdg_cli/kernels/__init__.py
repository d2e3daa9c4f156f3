"""Linear maps of many lines of unknowns at once, run by compiled code or by NumPy."""
