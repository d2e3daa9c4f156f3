"""The ways in which sgdg refuses to give a number, or to pass one."""

from collections.abc import Sequence

Key = tuple[str | int, ...]
AT = "<point>"  # stands for the point in the template of a `PointError`


def describe_point(point: Sequence[float], letter: str = "x") -> str:
    """The coordinates of a point as messages give them, such as "x = (0.5, 1)"."""
    values = (f"{round(float(value), 13):z.6g}" for value in point)
    return f"{letter} = ({', '.join(values)})"


class SgdgError(Exception):
    """Base of the errors that sgdg raises on purpose. The message is written for the user."""

    exit_code = 2


class InputError(SgdgError):
    """Bad input, or input past a stated limit.

    `key` is the path of the config entry at fault, such as ``("boundary", "x1_low")``.
    """

    def __init__(self, cause: str, key: Key = ()) -> None:
        super().__init__(cause, key)
        self.cause = cause
        self.key = key

    def __str__(self) -> str:
        path = "".join(
            f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.key
        )
        return f"{path.lstrip('.')}: {self.cause}" if path else self.cause


class PointError(InputError):
    """Bad input that shows at one point. `template` is the cause, with AT in place of the point.

    The point is one of the box, because most layers know nothing of a map. `Box.physical_points`
    restates the error with the point of the domain.
    """

    def __init__(self, template: str, point: Sequence[float], key: Key = ()) -> None:
        super().__init__(template.replace(AT, describe_point(point)), key)
        self.template, self.point = template, [float(x) for x in point]
        self.args = (template, self.point, key)  # from which a worker's error is unpickled


class NumericalError(SgdgError):
    """The matrix is not positive definite or is nearly singular, or the solver did not converge."""

    exit_code = 3


class CheckError(SgdgError, AssertionError):
    """A result differs from what it was checked against. The message lists the differences."""

    exit_code = 1
