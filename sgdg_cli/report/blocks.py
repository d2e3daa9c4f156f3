"""The blocks of a result, and the labels that name them in tables, legends and messages."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from sgdg_cli.config.cases import Case, Place
from sgdg_cli.config.keys import Config, Settings, entries
from sgdg_cli.config.sweeps import PREFIX, time_text, value_text
from sgdg_cli.errors import InputError
from sgdg_cli.spelling import meant
from sgdg_cli.storage.record import Record
from sgdg_cli.storage.row import Row

# Settings by name, with their values as text: {"eps": "0.01", "k": "2"}.
Label = Mapping[str, str]

# Two entries of a label are no settings. Their keys have a space, so no parameter has them.
RESULT = "its result"  # the name of the result, among several
LABEL = "its label"  # the user's `label`
UNNAMED = (RESULT, LABEL, "space")  # a label gives these by their values alone
_SYNONYMS = {
    "d": "dimension",
    "σ": "sigma",
    "t": "time",
    "label": LABEL,
    "series": LABEL,
    "result": RESULT,
}


class HasLabel(Protocol):
    """A block of a result, or a section of a table."""

    @property
    def label(self) -> Label: ...

    @property
    def settings(self) -> Label: ...


@dataclass(frozen=True)
class Block:
    """Rows that differ only in N, or in their target, from coarse to fine."""

    rows: list[Row]
    settings: Label  # all that a sweep or a block of `series` can change
    label: Label  # what tells this block from the others
    hidden: Label  # the settings that the user's `label` stands for

    @property
    def text(self) -> str:
        return label_text(self.label)

    def with_coarser(self) -> Iterator[tuple[Row, Row | None]]:
        """Yield each row with the one above it."""
        return zip(self.rows, [None, *self.rows], strict=False)


def label_text(label: Label) -> str:
    return ", ".join(text if key in UNNAMED else f"{key} = {text}" for key, text in label.items())


def without(label: Label, keys: Iterable[str]) -> dict[str, str]:
    dropped = set(keys)
    return {key: text for key, text in label.items() if key not in dropped}


def blocks_of(result: Record) -> list[Block]:
    """Return the blocks of a result, in the order of its rows."""
    groups: dict[object, list[list[Row]]] = defaultdict(lambda: [[]])
    for row in result.rows:
        runs = groups[row.place.block]
        if any(other.place == row.place for other in runs[-1]):
            runs.append([])
        runs[-1].append(row)
    runs = [sorted(run, key=lambda row: row.place.step) for each in groups.values() for run in each]
    settings = [_settings_of_rows(result, rows) for rows in runs]
    labels = _labels(settings, [rows[0].place for rows in runs])
    return [
        Block(rows, own, label, hidden)
        for rows, own, (label, hidden) in zip(runs, settings, labels, strict=True)
    ]


def case_labels(config: Config, cases: Sequence[Case]) -> dict[Case, Label]:
    """Return the label of the block of each case of a study, and then the case's N or target."""
    firsts = list({case.place.block: case for case in cases}.values())
    settings = [_settings(config, case.settings, case.place) for case in firsts]
    labels = _labels(settings, [case.place for case in firsts])
    by_block = {case.place.block: label for case, (label, _) in zip(firsts, labels, strict=True)}
    return {case: {**by_block[case.place.block], **dict([case.place.size])} for case in cases}


def varying_setting(name: str, blocks: Sequence[HasLabel]) -> str:
    """Return the key of the setting that a user calls `name`, among those of some blocks.

    It must be in a label, or differ between the blocks.
    """
    settings, labels = [block.settings for block in blocks], [block.label for block in blocks]
    keys = dict.fromkeys(key for own in (*labels, *settings) for key in own)
    varying = [key for key in keys if len({own.get(key) for own in settings}) > 1]
    known = {*varying, *(key for label in labels for key in label)}
    for key in (name, name.removeprefix(PREFIX), PREFIX + name, _SYNONYMS.get(name, name)):
        if key in known:
            return key
    names = [key.removeprefix("its ") for key in varying]
    hint = f"these vary: {', '.join(names)}" if names else "it has only one block"
    hint = f"did you mean {close}?" if (close := meant(name, names)) else hint
    raise InputError(f"the study does not sweep {name}; {hint}")


def moving_with(key: str, blocks: Sequence[HasLabel]) -> list[str]:
    """Return `key`, and the entries of the labels that vary and that its value determines."""
    values, moved = {block.settings.get(key) for block in blocks}, [key]
    for name in dict.fromkeys(name for block in blocks for name in block.label):
        pairs = {(block.settings.get(key), block.label.get(name)) for block in blocks}
        if name != key and len(pairs) == len(values) and len({text for _, text in pairs}) > 1:
            moved.append(name)
    return moved


def common_sigma(rows: Sequence[Row]) -> str | None:
    """Return the penalty parameter σ as text, if all the rows have the same."""
    values = {row.sigma for row in rows}
    return f"{sigma:g}" if len(values) == 1 and (sigma := values.pop()) is not None else None


def _settings_of_rows(result: Record, rows: Sequence[Row]) -> Label:
    case = result.case_of(rows[0])
    settings = case.settings if case else Settings()
    return _settings(result.config, settings, rows[0].place, common_sigma(rows))


def _settings(config: Config, settings: Settings, place: Place, sigma: str | None = None) -> Label:
    """Return all that may tell a block from another. `sigma` is the value that was used."""
    changing = [name for name, entry in entries(Settings).items() if entry.in_series]
    asked = {name: str(getattr(settings, name)) for name in changing if name != "stepper"}
    if place.series is not None and any("penalty" in block for block in config.series):
        penalty = config.series[place.series].get("penalty", config.penalty)
        asked = {"penalty": penalty or "default", **asked}
    default_mesh = "auto" if place.target else "uniform"
    label = config.label_of(place.series)
    return {
        **({LABEL: label} if label else {}),
        "space": place.space,
        "k": str(place.k),
        **asked,
        "mesh": default_mesh if settings.mesh is None else str(settings.mesh).replace("'", ""),
        "sigma": sigma or asked["sigma"],
        **{name: value_text(value) for name, value in place.swept},
        **_time_settings(settings, place),
    }


def _time_settings(settings: Settings, place: Place) -> Label:
    """Return the time and the stepper. Where the steps run down a block, N is a setting too."""
    if place.time is None:
        return {}
    found = {"time": time_text(place.time), "scheme": "no time steps"}
    if stepper := settings.stepper:
        found["scheme"] = stepper["scheme"]
        found |= {"N": str(place.N)} if place.steps else {"steps": str(stepper["steps"])}
    return found


def _labels(settings: Sequence[Label], places: Sequence[Place]) -> list[tuple[Label, Label]]:
    """Return the label of each block, and the settings that are hidden behind the user's label.

    A label has the swept values, k, and each further setting that tells more blocks apart. The
    user's label replaces all those that are the same wherever it stands.
    """
    keys = list(dict.fromkeys(name for place in places for name, _ in place.swept))
    keys += ["space", "k"] if any(own["space"] != "sparse" for own in settings) else ["k"]
    keys += ["N"] * any(place.steps for place in places)

    def distinct(keys: Sequence[str]) -> int:
        return len({tuple(map(own.get, keys)) for own in settings})

    for key in dict.fromkeys(key for own in settings for key in own if key != LABEL):
        if distinct([*keys, key]) > distinct(keys):
            keys.append(key)
    labels: list[tuple[Label, Label]] = []
    for own in settings:
        label = {key: own[key] for key in keys if key in own}
        if LABEL not in own:
            labels.append((label, {}))
            continue
        alike = [other for other in settings if other.get(LABEL) == own[LABEL]]
        fixed = [key for key in own if all(other.get(key) == own[key] for other in alike)]
        hidden = {key: label[key] for key in label if key in fixed}
        hidden |= {"mesh": own["mesh"]} if "mesh" in fixed and own["mesh"] != "uniform" else {}
        labels.append(({LABEL: own[LABEL], **without(label, fixed)}, hidden))
    return labels
