"""Configs: their keys and syntax, reading them from files, and expanding them into cases."""
