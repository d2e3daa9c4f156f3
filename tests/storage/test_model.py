"""What follows from the declaration of a key or of a row's field."""

from dataclasses import replace

import pytest
from support import DATA, edit_json, stored

from sgdg_cli import InputError, Result
from sgdg_cli.config.cases import cases_of
from sgdg_cli.config.keys import BlockKeys, Config, Definition, Settings, SolverSettings, entries
from sgdg_cli.storage.result_file import load_record
from sgdg_cli.storage.row import Row
from sgdg_cli.study.folder import checksum

OLD = DATA / "result_format1.json"
CONFIG = Config(k=[1], N=[2])


@pytest.fixture
def copy(folder):
    (folder / "a.json").write_bytes(OLD.read_bytes())
    return folder / "a.json"


def identity(**changes):
    (case,) = cases_of(replace(CONFIG, **changes))
    return case.identity


@pytest.mark.parametrize("key", [*entries(Definition), *entries(Settings)])
def test_each_key_of_the_problem_and_of_the_settings_is_in_a_rows_identity(key):
    stepper = {"scheme": "backward-euler", "steps": 1}
    assert identity(**{key: stepper if key == "stepper" else {"another": {"at": 1}}}) != identity()


def test_the_name_the_block_and_the_iteration_limit_are_not():
    solver = SolverSettings(max_iterations=7)
    assert identity(name="b", title="B", series=[{}], solver=solver) == identity()


def test_a_stored_config_that_lacks_a_key_means_its_default(copy):
    def forget(data):
        for key in ("reaction", "parameters", "norms", "error_points", "solver"):
            del data["config"][key]

    edit_json(copy, forget)
    assert load_record(copy).rows_by_case == load_record(OLD).rows_by_case


def test_a_row_goes_to_its_type_and_back():
    for row in stored(OLD)["rows"]:
        assert list(Row.from_plain(row).to_plain().items()) == list(row.items())


@pytest.mark.parametrize(
    ("part", "change", "words"),
    [
        ("file", {"name": 3}, "'name' is not text"),
        ("file", {"rows": [[]]}, "'rows' is not a list"),
        ("file", {"format": 0}, "no format number"),
        ("file", {"format": "1"}, "no format number"),
        ("file", {"finished": False}, "marked as unfinished"),
        ("row", {"k": True}, "'k' is not a whole number"),
        ("row", {"SGDOF": 32.5}, "'SGDOF' is not a whole number"),
        ("row", {"cond": -1.0}, "'cond' is not a finite number"),
        ("row", {"NNZ": None}, "'NNZ' is null"),
        ("row", {"L2": None}, "'L2' is not a finite number"),
        ("row", {"estimates": {"L2": "1%"}}, "'estimates' is not a mapping"),
        ("row", {"notes": [1]}, "'notes' is not a list"),
        ("config", {"study": "parabolic"}, "'study' is not 'elliptic'"),
        ("config", {"norms": ["L3"]}, "the name of a norm"),
        ("config", {"solver": {"tolerance": "tight"}}, "'solver' is not"),
        ("config", {"quantities": {"a": {"flux": 1}}}, "'quantities' is not"),
        ("config", {"quantities": {"a": {"mean": 1}}}, "'quantities' is not"),
        ("config", {"series": [{"k": 1}]}, "block 1"),
        ("config", {"series": [{"k": [1], "title": "A"}]}, "block 1"),
        ("config", {"boundary": {"x1": {"kind": "robin"}}}, "'boundary' is not"),
        ("config", {"mesh": {"x1": [[0.5]]}}, "'mesh' is not"),
        ("config", {"series": []}, "'k' is missing"),
        ("config", {"N": []}, "names no case"),
    ],
)
def test_the_types_validate_a_result_file(copy, part, change, words):
    def damage(data):
        {"file": data, "row": data["rows"][0], "config": data["config"]}[part].update(change)

    edit_json(copy, damage)
    with pytest.raises(InputError, match=words):
        Result.load(copy)


def test_a_checksum_covers_each_of_a_rows_files(folder):
    paths = [folder / "first", folder / "second"]
    paths[0].write_text("ab")
    assert checksum(paths) is None
    paths[1].write_text("c")
    assert checksum(paths).startswith("ba7816bf8f01cfea")  # the SHA-256 of "abc"


def test_the_type_of_a_block_has_the_keys_that_a_block_may_set():
    allowed = {name for name, entry in entries(Config).items() if entry.in_series}
    assert BlockKeys.__annotations__.keys() == allowed
