"""The configs that ship with the package."""

from pathlib import Path

from sgdg_cli.errors import InputError
from sgdg_cli.files import PathLike
from sgdg_cli.spelling import meant


def bundled() -> dict[str, Path]:
    """The examples by name. A wheel has them inside the package, and a checkout beside it."""
    package = Path(__file__).parent.parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {
        path.stem: path
        for pattern in ("*.yaml", "*/*.yaml")
        for path in sorted(folder.glob(pattern))
    }


def find_example(name: str) -> Path:
    examples = bundled()
    if name not in examples:
        close = meant(name, examples)
        hint = f"did you mean {close}?" if close else "`sgdg init --list` names the examples"
        raise InputError(f"{name}: there is no such file or bundled example; {hint}")
    return examples[name]


def find_config(name: PathLike) -> Path:
    """A file if there is one, and else the bundled example of that name."""
    path = Path(name)
    for candidate in (path, Path(f"{path}.yaml")):
        if candidate.exists() and not candidate.is_dir():
            return candidate
    if path.is_dir() and str(name) not in bundled():
        raise InputError(f"{path} is a folder; name the files in it, as in {path / '*.yaml'}")
    return find_example(str(name))
