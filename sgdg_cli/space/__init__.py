"""Spaces in many dimensions: level sets, their layout, operators on them, and evaluation."""
