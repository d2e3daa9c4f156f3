"""The stated limits on input. Each lies above real use; docs/config.md lists them."""

CONFIG_BYTES = 256 * 1024
CONFIG_VALUES = 20_000  # after YAML aliases are expanded
CONFIG_DEPTH = 12
CASES = 1_000

FORMULA_CHARACTERS = 10_000
FORMULA_DEPTH = 40
FORMULA_NODES = 5_000  # after prod() and sum() are expanded
DERIVATIVE_NODES = 500_000  # estimated size of the second derivatives
EXPONENT = 1_000
MAGNITUDE = 1e60  # squares and products of data must stay far from overflow
CONTRAST = 1e12  # between the eigenvalues of K over the box
WIDTHS = 1e-12, 1e12  # of an axis
NARROWEST_AXIS = 1e-4  # of its distance from 0: its coordinates then keep twelve digits

DIMENSION = 20
DEGREE = 16
LEVEL = 20
TIME_STEPS = 1_000_000
THINNEST_CELL = 1e-10  # of its axis: the points in it are still right to six digits
ERROR_POINTS = 64
GRID_POINTS = 2 * 10**10  # of the full grid that an explicit error_points asks for
UNKNOWNS = 2**31 - 1  # indices are 32 bits wide
ITERATIONS = 5_000  # of the solver, unless the config says otherwise
MOST_ITERATIONS = 10**9  # that it may say
MATRIX_ENTRIES = 5 * 10**7  # of an explicit matrix
EIGENVALUES = 500  # the block method's work grows as their square
