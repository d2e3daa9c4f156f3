"""Studies: configs, their cases, running them, result files, and comparing results."""
