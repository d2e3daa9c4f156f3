"""The `sgdg` command. Errors become exit codes here."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click
from click.exceptions import Exit

from sgdg_cli.cli import check, evaluate, export, init, plot, run, schema, streams, table
from sgdg_cli.cli.address_space import check_address_space
from sgdg_cli.errors import InputError, SgdgError
from sgdg_cli.files import reason
from sgdg_cli.version import __version__

INTERRUPTED = 130  # as shells report Ctrl-C: 128 + SIGINT


@contextmanager
def _exit_codes() -> Iterator[None]:
    """Turn an expected error into one line on standard error and its exit code."""
    try:
        yield
    except SgdgError as error:
        message, code = f"error: {error}", error.exit_code
    except MemoryError:
        message, code = "error: the memory ran out; lower N or k", InputError.exit_code
    except KeyboardInterrupt:
        message, code = "interrupted", INTERRUPTED
    except UnicodeEncodeError as error:
        message, code = (
            f"error: this locale cannot name the file {error.object}",
            InputError.exit_code,
        )
    except OSError as error:
        if error.filename is None:  # printing help may have failed, and must not fail again
            streams.silence(sys.stdout)
        if isinstance(error, BrokenPipeError):
            raise Exit(0) from None
        where = f"{error.filename}: " if error.filename else ""
        message, code = f"error: {where}{reason(error)}", InputError.exit_code
    else:
        return
    streams.tell(message)
    raise Exit(code)


class _Commands(click.Group):
    """The group of commands, which reports errors without a traceback."""

    def main(self, *args: Any, **options: Any) -> Any:
        streams.prepare()
        # BLAS is to have one thread. OpenBLAS's idle ones cost time and address space, and Apple's
        # Accelerate can be limited only by this variable, which it reads when NumPy is loaded.
        for variable in ("OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
            os.environ.setdefault(variable, "1")
        return super().main(*args, **options)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _exit_codes():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _exit_codes():
            return super().invoke(ctx)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group("sgdg", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="sgdg", message="%(prog)s %(version)s")
def main() -> None:
    """Convergence studies for the sparse grid discontinuous Galerkin method.

    \b
    Example:
      sgdg run ex_3d_const
      sgdg table --latex
      sgdg check

    \b
    Exit codes:
      0  done, or everything agrees
      1  check found a difference
      2  bad input or usage, or past a limit
      3  the matrix is not positive definite or is nearly singular, or the
         solver did not converge
    """
    if click.get_current_context().invoked_subcommand not in ("table", "check", "init"):
        check_address_space()


for module in (run, table, check, plot, init, export, evaluate, schema):
    main.add_command(module.command)
