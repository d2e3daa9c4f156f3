"""The tables and curves of a study's quantities."""

from sgdg_cli.config.keys import QuantityKeys
from sgdg_cli.config.sweeps import value_text
from sgdg_cli.storage.record import Record
from sgdg_cli.study.columns import LEVEL, SGDOF, TARGET, Column
from sgdg_cli.study.extrapolation import SAFETY, UNCONFIRMED_SAFETY
from sgdg_cli.study.kinds.base import Curve, Layout, has_targets, level_columns, target_notes
from sgdg_cli.study.series import ValueSeries
from sgdg_cli.uncertain import Uncertain

LEGEND = (
    "The order, the Richardson value and Roache's grid convergence index (GCI) come from each row "
    f"and the two before it. The GCI is a relative error band, with the safety factor {SAFETY}, or "
    f"{UNCONFIRMED_SAFETY:g} where the order is not confirmed."
)


def quantity_layouts(record: Record) -> list[Layout]:
    """A table for each quantity."""
    other_spaces = any(row.space != "sparse" for row in record.rows)
    sizes = [*level_columns(record), *([SGDOF] if other_spaces else [])]
    sizes = [TARGET, LEVEL, SGDOF] if has_targets(record) else sizes
    layouts = []
    for series in quantity_series(record):
        keys = _keys(record, series.name)
        notes = [*target_notes(record), *_legend(series, keys)]
        subject = f"{keys.get('label', series.name)}: {meaning(keys)}."
        layouts.append(Layout(f"quantity-{series.name}", subject, sizes + _columns(series), notes))
    return layouts


def quantity_curves(record: Record) -> list[Curve]:
    """The error of each quantity or, where that is not known, its change from row to row."""

    def curve(series: ValueSeries, keys: QuantityKeys) -> Curve:
        column = series.errors() if series.is_known else series.changes()
        label = f"{column.heading} in {series.name}"
        return Curve(column, label, lambda k: k + 1 if "at" in keys else 2 * k)

    return [curve(series, _keys(record, series.name)) for series in quantity_series(record)]


def _columns(series: ValueSeries) -> list[Column]:
    if series.is_known:
        return [series.values(), series.errors(), series.error_orders()]
    extrapolated = [series.observed_orders(), series.limits(), series.convergence_indices()]
    return [series.values(), series.changes(), *(extrapolated if series.fits else [])]


def _legend(series: ValueSeries, keys: QuantityKeys) -> list[str]:
    if not series.is_known:
        has_limits = any(fit.limit for fit in series.fits.values())
        return series.legend(LEGEND) if has_limits else series.legend()
    if not isinstance(given := keys.get("exact", ""), str):
        return [f"The exact value is given as {value_text(given)}."]
    exact, *others = {row.exact_quantities[series.name] for row in series.rows}
    uncertainty = min(series.number(row).uncertainty for row in series.rows)
    return [] if others else [f"The exact value is {Uncertain(exact, uncertainty).text()}."]


def quantity_series(record: Record) -> list[ValueSeries]:
    """A series for each quantity that has a value, in the order of the config."""

    def series(name: str) -> ValueSeries:
        return ValueSeries(
            name=name,
            rows=[row for row in record.rows if name in row.quantities],
            number=lambda row: row.quantity(name),
            exact=lambda row: row.exact_quantities.get(name),
            formal_orders=lambda k: (k + 1, 2 * k),
            exact_is_typed="exact" in _keys(record, name),
        )

    found = [name for row in record.rows for name in row.quantities]
    names = dict.fromkeys([*record.config.quantities, *found])
    return [series(name) for name in names if name in found]


def _keys(record: Record, name: str) -> QuantityKeys:
    """The entry of a quantity in the config, which a result that a program has made may lack."""
    return record.config.quantities.get(name, {})


def meaning(keys: QuantityKeys) -> str:
    if "flux" in keys:
        return f"the outward flux through {keys['flux']}"
    if isinstance(at := keys.get("at"), list):
        return f"u at ({', '.join(map(value_text, at))})"
    if at is not None:
        return f"u where each coordinate is {value_text(at)}"
    if (weight := keys.get("integral")) is not None:
        return "the integral of u" + f" with the weight {value_text(weight)}" * (weight != 1)
    return "a quantity"
