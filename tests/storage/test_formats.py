"""A file gets the oldest format whose readers understand all of it."""

import pytest
from support import DATA, stored

from sgdg_cli import Result
from sgdg_cli.storage import formats, result_file
from sgdg_cli.storage.result_file import load_record

OLD = DATA / "result_format1.json"


@pytest.mark.parametrize(("key", "version"), [("reaction", 1), ("coefficient", 2)])
def test_a_key_that_format_1_lacks_is_stored_only_if_used(folder, monkeypatch, key, version):
    older = tuple(name for name in formats.FORMAT_1_KEYS if name != key)
    for module in ("config.keys", "storage.formats"):
        monkeypatch.setattr(f"sgdg_cli.{module}.FORMAT_1_KEYS", older)
    result_file.write_result(load_record(OLD).to_plain(), "a.json")
    assert (stored("a.json")["format"], key in stored("a.json")["config"]) == (version, version > 1)
    assert load_record("a.json") == load_record(OLD)


@pytest.mark.parametrize(
    ("listing", "key"),
    [("KEYS", "quantities"), ("QUANTITY_KEYS", "integral"), ("ROW_KEYS", "quantity_doubts")],
)
def test_any_key_that_format_2_lacks_leads_to_format_3(folder, monkeypatch, listing, key):
    result = Result.load(DATA / "result_format2.json")
    name = f"_FORMAT_2_{listing}"
    monkeypatch.setattr(formats, name, getattr(formats, name) - {key})
    result.save("a.json")
    assert stored("a.json")["format"] == 3
    assert Result.load("a.json") == result


def test_what_a_program_adds_to_a_row_changes_no_format(folder):
    result = Result.load(OLD)
    result.rows[0]["mine"] = 1
    result.save("a.json")
    assert stored("a.json")["format"] == 1
