"""How commands name results and configs, and how the shell completes those names."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import click
from click.shell_completion import CompletionItem

from sgdg_cli.config.examples import bundled
from sgdg_cli.errors import InputError
from sgdg_cli.storage.result_file import read_json

RESULTS = Path("results")
CONFIG_ENDINGS = (".yaml", ".yml")
UNFINISHED = ".unfinished.json"


def result_file(name: Path) -> Path:
    """Return the file or folder of this name, or else the result of this name in results/."""
    stored = RESULTS / f"{name}.json"
    return stored if not name.exists() and any(map(Path.exists, _with_mark(stored))) else name


def result_paths(names: Sequence[Path]) -> list[Path]:
    """Return the result files for some files, folders or names. The default is all of results/."""
    paths = []
    for name in names or [RESULTS]:
        if name.is_dir() or not names:
            if not (found := _results_in(name)):
                raise InputError(f"there are no results in {name}/; make one with `sgdg run`")
            paths += found
        elif name.suffix in CONFIG_ENDINGS:
            raise InputError(f"{name} is a config; `sgdg run` makes a result from it")
        elif found := [path for path in _with_mark(result_file(name)) if path.exists()]:
            paths += found
        elif str(name) in bundled() or Path(f"{name}.yaml").exists():
            raise InputError(f"there is no result of {name} yet; make it with `sgdg run {name}`")
        else:
            paths.append(name)
    return list(dict.fromkeys(paths))


def refuse_result(name: str) -> None:
    """Raise `InputError` if a name that should be that of a config is that of a result."""
    if name in bundled() or Path(f"{name}.yaml").exists():
        return
    path = result_file(Path(name))
    try:
        data = read_json(path) if path.suffix == ".json" else None
    except InputError:
        return
    if isinstance(data, dict) and {"format", "rows"} <= data.keys():
        raise InputError(
            f"{path} is a result, which holds errors and no solution or matrix; give the config "
            "that it came from"
        )


def _with_mark(path: Path) -> list[Path]:
    """Return a result's path, and the path that a later, unfinished run of it would have."""
    return [path, path.with_suffix(UNFINISHED)]


def _results_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*.json") if not path.name.startswith("."))


def complete_examples(ctx: click.Context, param: click.Parameter, typed: str) -> list[str]:
    return [name for name in bundled() if name.startswith(typed)]


def complete_configs(
    ctx: click.Context, param: click.Parameter, typed: str
) -> list[CompletionItem]:
    return _names_or_files(bundled(), typed)


def complete_results(
    ctx: click.Context, param: click.Parameter, typed: str
) -> list[CompletionItem]:
    stored = (path.name.removesuffix(UNFINISHED) for path in _results_in(RESULTS))
    return _names_or_files((name.removesuffix(".json") for name in stored), typed)


def _names_or_files(names: Iterable[str], typed: str) -> list[CompletionItem]:
    """Return the completions among some names, or else let the shell complete file names.

    Bash drops all other words once it is asked to complete files. So if a name fits, the files
    that fit are listed here too.
    """
    words = [name for name in names if name.startswith(typed)]
    if not words:
        return [CompletionItem(typed, type="file")]
    here = (path.name for path in Path().iterdir() if not path.name.startswith("."))
    words += [name for name in here if name.startswith(typed)]
    return [CompletionItem(word) for word in sorted(set(words))]


results_argument = click.argument(
    "results", nargs=-1, type=click.Path(path_type=Path), shell_complete=complete_results
)
