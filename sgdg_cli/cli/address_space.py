"""A guard for the commands that load the numerics."""

import sys

from sgdg_cli.errors import InputError

LEAST_ADDRESS_SPACE = 400 * 10**6  # what NumPy, SciPy and their BLAS map as they load


def check_address_space() -> None:
    """Raise `InputError` if `ulimit -v` leaves too little room to load the numerical libraries.

    Loading BLAS would then hang or abort, and no message could follow.
    """
    if sys.platform == "linux":
        import resource

        if 0 <= (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) < LEAST_ADDRESS_SPACE:
            needed = f"at least {LEAST_ADDRESS_SPACE // 10**6} MB"
            raise InputError(f"the memory is capped at {cap // 10**6} MB, and sgdg needs {needed}")
