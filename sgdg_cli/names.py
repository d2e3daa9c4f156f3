"""The names that configs, results and the numerics share."""

SPACES = ("sparse", "wide", "full", "total-degree")
NORMS = ("L1", "L2", "Linf", "H1", "H1semi", "energy")
DEFAULT_NORMS = NORMS[:4]
BOUNDARY_KINDS = ("dirichlet", "neumann", "robin", "periodic")
TABLE_FORMATS = ("text", "markdown", "csv", "latex")
