"""Loading the numerics, for the commands that compute."""

import gc
import sys
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec

NUMERICS = "sgdg_cli.cli.computation"  # it imports all the rest
# SciPy runs `from numpy import *`, which loads these packages too. That takes 0.06 s.
UNUSED_IN_NUMPY = ("f2py", "testing")


def load_numerics() -> None:
    """Import the numerical modules, with the garbage collector kept away from their objects.

    The libraries make some 200,000 objects that live until the program ends. Freezing them saves
    time now, in each later collection, and at exit.
    """
    if NUMERICS in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        for name in UNUSED_IN_NUMPY:
            _load_on_first_use(name)
        import_module(NUMERICS)
        gc.freeze()
    finally:
        gc.enable()


def _load_on_first_use(name: str) -> None:
    """Make a subpackage of NumPy lazy, by the recipe in the documentation of `importlib`."""
    spec = find_spec(f"numpy.{name}")
    if spec and spec.loader and spec.name not in sys.modules:
        spec.loader = LazyLoader(spec.loader)
        module = sys.modules[spec.name] = module_from_spec(spec)
        spec.loader.exec_module(module)
        setattr(sys.modules["numpy"], name, module)
