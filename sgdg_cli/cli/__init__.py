"""The command line: one thin module for each command. The numerics are imported late."""
