"""The command line limits the threads of BLAS before NumPy is loaded."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import os, sys
from sgdg_cli.cli.main import main
try:
    main(["--version"])
except SystemExit:
    print("numpy" in sys.modules, os.environ[sys.argv[1]])
"""


@pytest.mark.parametrize("variable", ["OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"])
@pytest.mark.parametrize("given", [None, "3"])
def test_blas_gets_one_thread_unless_the_user_says_otherwise(variable, given):
    environment = {name: value for name, value in os.environ.items() if name != variable}
    if given:
        environment[variable] = given
    command = [sys.executable, "-c", PROGRAM, variable]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == f"False {given or 1}"
