"""A file that is read in blocks, and kept on disk, gives what it gives when read whole: figures and messages alike."""

import numpy as np
import polars as pl
import pyarrow
import pytest
from export_shapes import AS_OF, book, heads, plain
from extracts import read, refusal
from polars.testing import assert_frame_equal

from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.ledger.classify import classify
from runoff.ledger.gather import claim_tables
from runoff.ledger.order import claim_order, stable_order
from runoff.reading.money import MONEY
from runoff.reading.spill import _MAPPED, spilled
from runoff.triangles.aggregate import aggregate

ROWS = plain(book(1, 60)).with_columns(line=pl.lit("Dégâts")).sort("date", maintain_order=True)
TEXT = ROWS.write_csv()
LAST = TEXT.splitlines()[-1]


def make_everything_large(monkeypatch):
    for name, value in {
        "reading.large.LARGE_BYTES": 0,
        "reading.large.SPILLED_BYTES": 0,
        "reading.large.BLOCK_BYTES": 6000,
        "ledger.arrange.SPILLED_ROWS": 0,
        "ledger.classify.SPILLED_ROWS": 0,
        "ledger.status.BLOCK_ROWS": 70,
    }.items():
        monkeypatch.setattr(f"runoff.{name}", value)


def with_last_row(**cells):
    row = dict(zip(ROWS.columns, LAST.split(","), strict=True)) | cells
    return (TEXT + ",".join(row.values()) + "\n").encode()


@pytest.mark.parametrize(
    ("content", "in_blocks"),
    [
        (TEXT.encode(), True),
        (
            ("Title\n" + ROWS.write_csv(separator=";", decimal_comma=True, date_format="%d.%m.%Y")).encode("cp1252"),
            True,
        ),
        (ROWS.write_csv(quote_style="always", line_terminator="\r\n").encode("utf-8-sig"), True),
        (with_last_row(paid="0.1234567"), True),
        (with_last_row(date="1900-01-01"), True),
        (heads(book(1, 60)).write_csv().encode(), True),
        (with_last_row(paid="12abc"), False),
        (with_last_row(paid="NA"), False),
        (with_last_row(paid="€5"), False),
        (with_last_row(date="03/04/2023"), False),
        (with_last_row(status="open,spare"), False),
        (TEXT.encode() + LAST.encode("cp1252"), False),
        (TEXT.encode("utf-16"), False),
    ],
    ids=range(13),
)
def test_blocks_give_the_same_ledger_or_message(tmp_path, monkeypatch, content, in_blocks):
    (path := tmp_path / "claims.csv").write_bytes(content)

    def outcome():
        try:
            ledger = read(path, input={"set_aside_up_to": 0.1})
        except InputError:
            return refusal(path).partition("The full list")[0]
        return ledger.rows.rows(), {name: table.rows() for name, table in ledger.tables.items()}, ledger.warnings

    whole = outcome()
    make_everything_large(monkeypatch)
    assert outcome() == whole
    if not isinstance(whole, str) or in_blocks:
        assert bool(claim_tables(path, load_config())[0].written) == in_blocks


@pytest.mark.parametrize("dropped", [[], ["status"]])
def test_a_book_classified_in_blocks_is_the_same(monkeypatch, dropped):
    def classified():
        claims = ROWS.drop(dropped).filter(pl.col("date") > pl.col("report_date"))
        return classify(read(claims), "Dégâts", AS_OF.replace(year=2021), load_config())

    whole = classified()
    expected = aggregate(whole)
    make_everything_large(monkeypatch)
    in_blocks = classified()
    assert_frame_equal(in_blocks.claims, whole.claims)
    assert_frame_equal(in_blocks.movements, whole.movements)
    for measure, triangle in aggregate(in_blocks).items():
        np.testing.assert_array_equal(triangle.cumulative, expected[measure].cumulative)


@pytest.mark.parametrize("largest", [9, 2**60])
def test_rows_are_ordered_whether_or_not_their_keys_have_room_for_their_positions(largest):
    key = np.random.default_rng(0).choice([0, 3, largest], 200).astype(np.uint64)
    np.testing.assert_array_equal(stable_order(key), np.argsort(key, kind="stable"))


@pytest.mark.parametrize("sorted_by", [[], ["date"], ["claim_id"], ["claim_id", "date"], ["line", "claim_id", "date"]])
def test_rows_come_in_the_order_of_a_plain_sort_however_the_file_has_them(sorted_by):
    rng = np.random.default_rng(0)
    rows = pl.DataFrame(
        {
            "line": rng.choice(["b", "a", "é"], 500),
            "claim_id": rng.integers(40, size=500).astype(str),
            "date": pl.Series(rng.integers(-3, 3, 500)).cast(pl.Date),
        }
    )
    rows = (rows.sort(sorted_by, maintain_order=True) if sorted_by else rows).with_row_index()
    order = claim_order(rows.select("line", "claim_id"), rows["date"])
    expected = rows.sort("line", "claim_id", "date", "index")
    assert_frame_equal(rows if order.positions is None else rows[order.positions], expected)
    assert_frame_equal(order.keys[order.claims], expected.select("line", "claim_id"))
    assert not order.keys.is_duplicated().any()


def test_spilled_amounts_are_not_copied_back_into_memory():
    amounts = pl.Series([None, *range(300)]).cast(MONEY)
    frames = [pl.DataFrame({"text": "x" * size, "paid": amounts[:size]}) for size in range(1, 300, 7)]
    frame = spilled(frames)
    assert_frame_equal(frame, pl.concat(frames))
    files = [pyarrow.py_buffer(mapped) for mapped in _MAPPED]
    for chunk in frame["paid"].get_chunks():
        assert any(0 <= chunk.to_arrow().buffers()[1].address - file.address < file.size for file in files)
