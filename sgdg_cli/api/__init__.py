"""The objects of the Python API that stand on the numerics: problems, systems and solutions."""
