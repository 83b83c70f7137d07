"""A table's checks name what failed, whether they ran as one or each on its own."""

from datetime import date

import polars as pl
import pytest
from pandera.errors import SchemaError

from runoff.schemas.rules import Rule, each_once, validate
from runoff.schemas.triangle_file import check_triangle_file

COLUMNS = {"line": pl.String(), "mean": pl.Float64()}
RULES = [each_once(["line"]), Rule("no mean is negative", pl.col("mean") >= 0)]


@pytest.mark.parametrize("small_rows", [0, 10])
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"line": ["a", "a"]}, "no two rows have the same line"),
        ({"line": ["a", None]}, "line is never null"),
        ({"mean": [None, -1.0]}, "no mean is negative"),
        ({"mean": [1, 2]}, "'mean' to have type Float64"),
    ],
)
def test_a_failure_is_named(monkeypatch, small_rows, columns, message):
    monkeypatch.setattr("runoff.schemas.rules.SMALL_ROWS", small_rows)
    sound = {"line": ["a", "b"], "mean": [None, 1.0]}
    validate("table", pl.DataFrame(sound), COLUMNS, RULES, required=["line"])
    with pytest.raises(SchemaError, match=message):
        validate("table", pl.DataFrame(sound | columns), COLUMNS, RULES, required=["line"])


def test_a_triangle_files_cells_have_no_other_column():
    cell = {"line": "a", "measure": "paid", "origin_start": date(2020, 1, 1), "age_months": 12, "cumulative": 1.0}
    check_triangle_file(pl.DataFrame([cell]))
    with pytest.raises(SchemaError, match="there is no other column"):
        check_triangle_file(pl.DataFrame([cell | {"row": 2}]))
