"""Measurements of a discrete solution: error norms, and the sparsity of its matrix."""
