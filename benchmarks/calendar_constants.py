"""Derives the constants of `calendar-chain-ladder` from the Schedule P paid triangles of 1988-1997 alone.

    python -m benchmarks.calendar_constants [FILE] [--write]

Each constant in turn takes the one of its three candidates with the lowest CRPS, starting from the middle ones. Last,
`width` is the candidate whose 5-95% range comes nearest to holding 90% of the outcomes.
"""

import argparse
from dataclasses import replace
from functools import cache, partial
from importlib.resources import files
from pathlib import Path

import numpy as np

from benchmarks.schedule_p_books import FIRST_DECADE, Books
from runoff.config import Config
from runoff.models.triangle_methods.apply import fit_method
from runoff.models.triangle_methods.calendar_shocks import CalendarConstants, calendar_chain_ladder
from runoff.scoring.scores import crps, percentile

CANDIDATES = {
    "shock": (0.025, 0.05, 0.1),
    "drift": (0.025, 0.05, 0.1),
    "memory": (0.8, 0.9, 1.0),
    "cell_error": (0.05, 0.1, 0.2),
    "pattern_error": (0.05, 0.1, 0.2),
    "spread": (0.1, 0.2, 0.4),
    "likeness": (0.5, 0.7, 0.9),
    "growth": (0.05, 0.1, 0.2),
    "pooled_pairs": (1.0, 2.0, 4.0),
    "width_error": (0.2, 0.3, 0.4),
}
WIDTHS = (1.0, 1.15, 1.3, 1.45)
SCENARIOS = 200


def derive(books: Books) -> CalendarConstants:
    @cache
    def scored(constants: CalendarConstants) -> tuple[float, float]:
        """The mean CRPS, and the share of outcomes inside the range."""
        errors, held = [], []
        for book, outcome in enumerate(books.outcome.sum(axis=1)):
            fit = fit_method(partial(calendar_chain_ladder, constants=constants), books.line(book, False), Config())
            assert fit.draw
            paid = fit.draw(np.random.default_rng(book), range(SCENARIOS)).paid
            assert paid is not None
            totals = paid.sum(axis=(1, 2, 3))
            errors.append(crps(totals, outcome) / books.scale[book])
            held.append(0.05 <= percentile(totals, outcome) <= 0.95)
        return float(np.mean(errors)), float(np.mean(held))

    best = CalendarConstants(width=1.0, **{name: values[1] for name, values in CANDIDATES.items()})
    for name, values in CANDIDATES.items():
        best = min((replace(best, **{name: value}) for value in values), key=lambda each: scored(each)[0])
    return min((replace(best, width=width) for width in WIDTHS), key=lambda each: abs(scored(each)[1] - 0.9))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path, default=FIRST_DECADE)
    parser.add_argument("--write", action="store_true", help="replace the package's calendar_shocks.toml")
    options = parser.parse_args()
    constants = derive(replace(Books.read(options.file), premium=None))
    text = (
        "# Written by `python -m benchmarks.calendar_constants --write`. calendar_shocks.py says what each one means.\n"
        "# Fitted to accident years 1988-1997 of the CAS loss reserving data (Meyers and Shi, from NAIC Schedule P).\n"
    ) + "".join(f"{name} = {value}\n" for name, value in vars(constants).items())
    print(text)
    if options.write:
        Path(str(files("runoff.models.triangle_methods") / "calendar_shocks.toml")).write_text(text, "utf-8")


if __name__ == "__main__":
    main()
