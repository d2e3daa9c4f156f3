"""The `sgdg` command. Errors become exit codes here."""

from typing import Any

import click

from sgdg_cli.cli import check, evaluate, export, init, plot, run, schema, streams, table
from sgdg_cli.errors import InputError, SgdgError
from sgdg_cli.files import reason
from sgdg_cli.version import __version__

INTERRUPTED = 130


class _Commands(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        streams.prepare()
        return super().main(*args, **options)

    def invoke(self, ctx: click.Context) -> Any:
        failure: SgdgError
        try:
            return super().invoke(ctx)
        except SgdgError as error:
            failure = error
        except MemoryError:
            failure = InputError("the memory ran out; lower N or k")
        except BrokenPipeError:
            raise
        except OSError as error:
            failure = InputError(f"{error.filename or 'a file operation failed'}: {reason(error)}")
        except KeyboardInterrupt:
            streams.tell("interrupted")
            ctx.exit(INTERRUPTED)
        streams.tell(f"error: {failure}")
        ctx.exit(failure.exit_code)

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
      3  the matrix is not positive definite, or the solver did not converge
    """


for module in (run, table, check, plot, init, export, evaluate, schema):
    main.add_command(module.command)
