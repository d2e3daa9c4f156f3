"""Formulas: from text to functions, and from functions to sums of products."""
