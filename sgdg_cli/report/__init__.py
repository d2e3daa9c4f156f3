"""Results as tables and figures."""

FIGURE_FORMATS = ("png", "pdf", "svg")
CONVERGENCE = ("h", "unknowns", "time")  # the figures of errors, by what they are drawn against
CASE_FIGURES = ("sparsity", "slice", "mesh", "history")  # those that solve a case again
