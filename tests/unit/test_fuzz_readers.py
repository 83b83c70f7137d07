"""Damaged input is read or refused with a message. Set RUNOFF_FUZZ_CASES for a longer run."""

import contextlib
import gzip
import io
import os
import random
import tempfile
import zipfile

import polars as pl
import pytest
from extracts import CLEAN, HEADER, typed_rows

from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.ledger.read import read_ledger
from runoff.ledger.starter import starter
from runoff.quality.control import control_totals

CASES = int(os.environ.get("RUNOFF_FUZZ_CASES", 20))
RUNS = CLEAN.replace(",date,paid,case_reserve", ",eval_date,paid_to_date,incurred").replace(",,,,", ",2019-03-31,,,")
EXPORT = "".join(
    f"{row},{more}\n"
    for row, more in zip(
        CLEAN.splitlines(),
        ["Type,Medical Paid,Claimant", "RSV,0,1", "PAY,50.5,2", "SALV,,1", "07,0,1", ",,", "Void,300,2"],
        strict=True,
    )
)
EXPOSURE = "line,origin,exposure,premium\nBI,2019,10,1.5\nDégâts,2018,5,\n"
CONFIG = (
    'seed = 1\nmodels = ["mack"]\n[input]\ndelimiter = ","\n[input.columns]\npaid = "paid"\n[[treaty]]\nretention = 1\n'
)
PIECES = [
    *"\"',;\t|\n\r\0 .-()e$€#%{}*^[]=\\", "", "", "NA", "NULL", "Total", "all", "1e999", "9" * 40, "0000-00-00",
    "9999-12-31", "1901-01-01", "03/04/2019", "1.234", "1,5", "201903", "43000", "٣", "²", "\ufeff", "\u2028", "^.*$",
    "close_date", "expense", "currency", "policy_id", "valuation_date", "paid_to_date", *HEADER,
]  # fmt: skip


def in_cells(text, rng):
    grid = [line.split(",") for line in text.splitlines()]
    for _ in range(rng.randint(1, 3)):
        piece, column = rng.choice(PIECES), rng.randrange(len(grid[0]))
        for row in rng.choice([grid[:1], grid[1:], [rng.choice(grid)]]):
            row[column] = rng.choice([piece, piece, row[column] + piece])
    return "\n".join(map(",".join, grid[: rng.choice([1, 2, 9, 9, 9])])).encode()


def in_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.randbytes(1), rng.choice(PIECES).encode()])
        data[at : at + rng.choice([0, len(piece), len(piece), len(piece), 20])] = piece
    return bytes(data)


def written(write):
    write(pl.DataFrame(typed_rows(), schema=HEADER, orient="row"), file := io.BytesIO())
    return file.getvalue()


def in_workbook(rng):
    with (
        zipfile.ZipFile(io.BytesIO(written(pl.DataFrame.write_excel))) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        damaged = rng.choice(["xl/worksheets/sheet1.xml"] * 3 + ["xl/sharedStrings.xml", "xl/workbook.xml"])
        for name in old.namelist():
            new.writestr(name, in_bytes(old.read(name), rng) if name == damaged else old.read(name))
    return file.getvalue()


DAMAGE = {
    "transactions": lambda rng: in_cells(CLEAN, rng),
    "loss runs": lambda rng: in_cells(RUNS, rng),
    "export": lambda rng: in_cells(rng.choice([EXPORT, EXPORT.replace("date,paid,", "eval_date,Amount,")]), rng),
    "bytes": lambda rng: in_bytes(CLEAN.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"])), rng),
    "gzip": lambda rng: in_bytes(gzip.compress(CLEAN.encode(), mtime=0), rng),
    "parquet": lambda rng: in_bytes(written(pl.DataFrame.write_parquet), rng),
    "workbook": in_workbook,
    "payments": lambda rng: in_cells("claim_id,date,paid,status\n007,2019-01-01,5,O\nA-1,2019-05-01,6,C", rng),
    "exposure": lambda rng: in_cells(EXPOSURE, rng),
    "configuration": lambda rng: in_bytes(CONFIG.encode(), rng),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damaged_input_never_shows_a_traceback(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    path, refused = tmp_path / "damaged", 0
    clean = pl.read_csv(CLEAN.encode(), infer_schema=False)
    claim_table = clean.select(HEADER[:4]).unique(maintain_order=True)
    claims = {"payments": [claim_table, path], "exposure": clean, "configuration": clean}.get(kind, path)
    for seed in range(CASES):
        path.write_bytes(DAMAGE[kind](random.Random(seed)))
        try:
            config = load_config(
                path if kind == "configuration" else None,
                exposure=path if kind == "exposure" else None,
                input={"set_aside_up_to": 0.9 * (seed % 2)},
            )
            if claims is path and seed % 5 == 0:
                with contextlib.suppress(InputError):
                    (tmp_path / "runoff.toml").write_text(starter([str(path)], tmp_path, config).text, encoding="utf-8")
            control_totals(read_ledger(claims, config), None, config)
        except InputError:
            refused += 1
        except BaseException as error:
            error.add_note(f"Seed {seed}: {path.read_bytes()[:600]}")
            raise
    assert refused
