"""The definitions of the orders and of the numbers of unknowns, which each table states."""

from collections.abc import Sequence

from sgdg_cli.names import ORDER
from sgdg_cli.study.columns import FGDOF, LEVEL, SGDOF, STEPS, TARGET, Column, Order
from sgdg_cli.study.series import Derived

ORDER_IN_H = "log2(e'/e)/(N - N')"
ORDER_IN_UNKNOWNS = "log(e'/e)/log(SGDOF/SGDOF')"
RICHARDSON_FIT = "Q + C 2^(-pN)"
ORDER_IN_STEPS = "log(e'/e)/log(steps/steps')"
RICHARDSON_FIT_IN_STEPS = "Q + C steps^(-p)"
FORMULAS_IN_LATEX = {
    RICHARDSON_FIT_IN_STEPS: r"Q + C\,\mathrm{steps}^{-p}",
    ORDER_IN_STEPS: r"\log(e'/e)/\log(\mathrm{steps}/\mathrm{steps}')",
    RICHARDSON_FIT: r"Q + C\,2^{-pN}",
    ORDER_IN_H: r"\log_2(e'/e)/(N - N')",
    ORDER_IN_UNKNOWNS: r"\log(e'/e)/\log(\mathrm{SGDOF}/\mathrm{SGDOF}')",
}


def definitions(columns: Sequence[Column]) -> list[str]:
    """Return a sentence for each of these columns whose heading does not say what it holds."""
    names, sentences = [column.name for column in columns], []
    has_order = any(isinstance(column, Order) for column in columns)
    is_per_unknown = has_order and TARGET.name in names
    is_in_time = STEPS in columns and LEVEL not in columns
    if has_order:
        formula = ORDER_IN_UNKNOWNS if is_per_unknown else ORDER_IN_H
        if is_in_time:
            formula = ORDER_IN_STEPS
        sentences.append(f"The order of an error e is {formula}, with primes for the row above.")
    derived = [column for column in columns if isinstance(column, Derived)]
    if any(column.name.endswith(ORDER) and column.entries for column in derived):
        opening = "Without an exact value, the" if has_order else "The"
        fit = RICHARDSON_FIT_IN_STEPS if is_in_time else RICHARDSON_FIT
        sentences.append(f"{opening} order is p in the fit {fit} to three values.")
    if SGDOF.name in names or is_per_unknown:
        sentences.append("SGDOF is the number of unknowns, the dimension of the discrete space.")
    if FGDOF.name in names:
        sentences.append("FGDOF is that of the full grid.")
    return sentences
