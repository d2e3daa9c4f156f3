"""Memoised results that belong to one solve or study, and are freed with it.

Analysing the data of a problem is expensive, and its results do not depend on the mesh. They are
kept in the `Memo` of the problem's box, which its sides and sub-boxes share. Nothing about a
user's data is kept at module level, where a later solve could find it.
"""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class Memo(dict[tuple[Any, ...], Any]):
    """The results of `memoised` functions, by function and arguments. It pickles as empty."""

    # Whether rough data are to be approximated more coarsely, for `measure/data_error.py`.
    is_coarse = False

    def results_of(self, package: str) -> "Memo":
        """Return a new memo with the results of the functions of one package."""
        return Memo({k: v for k, v in list(self.items()) if k[0].__module__.startswith(package)})

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()


def memoised(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Keep the results of `function` in the memo of its argument `box`.

    If it has no such argument, its first one must have the attribute `box`, as an equation has.
    All arguments must be hashable, and callers must not modify a result.
    """
    names = list(signature(function).parameters)
    position = names.index("box") if "box" in names else None

    @wraps(function)
    def lookup(*args: Any, **options: Any) -> Any:
        memo = (args[0].box if position is None else args[position]).memo
        key = (function, args, *options.items())
        try:
            return memo[key]
        except KeyError:
            pass
        return memo.setdefault(key, function(*args, **options))

    return lookup


def copy_with(frozen: Value, **changes: Any) -> Value:
    """Return a copy of a frozen dataclass with some fields exchanged for equal values.

    Unlike `dataclasses.replace`, this keeps the cached properties, which therefore still hold.
    """
    copy = object.__new__(type(frozen))
    vars(copy).update(vars(frozen), **changes)
    return copy
