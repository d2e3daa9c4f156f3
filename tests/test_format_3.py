"""Results of format 3 open whole, and mean what they meant when they were written."""

from support import DATA, stored

from sgdg_cli import Result, format_tables


def test_a_result_opens_whole(folder):
    result = Result.load(DATA / "result_format3.json")
    assert all(text in format_tables(result) for text in ("drum", "5.78318596301"))
    assert (result.config["density"], result.config["penalty"]) == ("x", "weighted")
    result.save("copy.json")
    assert stored("copy.json") == stored(DATA / "result_format3.json")
