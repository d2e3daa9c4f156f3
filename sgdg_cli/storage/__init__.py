"""Stored results: rows, records, result files, and what a resumed study can reuse."""
