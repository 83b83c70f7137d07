"""Helpers shared by the tests."""

from datetime import date
from pathlib import Path

import pytest

from runoff.config.load import load_config
from runoff.ledger.classify import classify, lines_at
from runoff.ledger.read import read_ledger
from runoff.stages import build_triangles

ROOT = Path(__file__).parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"


def public_file(name):
    """A public data file, which its licence keeps out of the project. Skips the test where it is absent."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the public data in ../shared/data is not here")
    return SHARED_DATA / name


def line_data(claims, as_of, line=None, **settings):
    """What a model is given of one line (by default the first) of a frame or file."""
    config = load_config(**settings)
    as_of = date.fromisoformat(str(as_of))
    ledger = read_ledger(claims, config)
    books = [classify(ledger, name, as_of, config) for name in lines_at(ledger, as_of)]
    return build_triangles(next(book for book in books if line in (None, book.line)), books, ledger.exposure)
