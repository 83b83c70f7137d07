"""Derives the constants of `credible-blend` from the Schedule P accident years 1988-1997, and from nothing else.

    python -m benchmarks.blend_constants [FILE] [--write] [--folds 3]

Each book is cut several ways, and the constants minimise the absolute errors of the reserves, in total and by origin,
with a penalty on their bias. The range's constants then maximise the likelihood of the same outcomes,
and are scaled until the range holds. With `--folds`,
companies are dealt to that many groups, and each group is scored with constants fitted to the others.
"""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.resources import files
from pathlib import Path

import numpy as np
from scipy.optimize import brentq, least_squares, minimize
from scipy.special import expit, gammainc

from benchmarks.schedule_p_books import FIRST_DECADE, SIZE, Books
from runoff.arrays import Floats
from runoff.config import Config
from runoff.models.credible_blend.constants import BlendConstants, RangeConstants
from runoff.models.credible_blend.estimates import Blended, blended
from runoff.models.credible_blend.experience import Experience, experience_of
from runoff.models.credible_blend.uncertainty import Uncertainty, uncertainty
from runoff.models.triangle_methods.apply import history_of

Values = dict[str, dict[str, float]]

# For each constant: the lowest value allowed, the start, and the highest.
PATTERN = {
    "likeness": (0.3, 0.7, 0.95),
    "likeness_without_volume": (0.3, 0.7, 0.95),
    "volume_power": (0.5, 0.9, 1.0),
    "growth_ballast": (1, 10, 100),
    "size_ballast": (0.5, 10, 200),
    "memory": (0.6, 0.9, 0.97),
    "persistence": (0.01, 0.2, 0.9),
    "young_persistence": (0.01, 0.3, 2.0),
    "own_persistence": (0.01, 0.4, 1.2),
    "step_ballast": (0.5, 10, 300),
    "surprise_weight": (0.1, 3, 100),
    "recent_memory": (0.1, 0.4, 0.9),
    "recent_ballast": (0.5, 10, 300),
    "recent_weight": (0.05, 0.5, 1.0),
    # Above zero, so that a triangle without noise gets chain ladder's figures.
    "doubt_power": (0.2, 0.4, 1.0),
}
RANGE = {
    "line_error": (0.01, 0.1, 1),
    "line_error_power": (0.02, 0.2, 0.5),
    "line_unsteadiness": (0.01, 0.5, 10),
    "line_disagreement": (0.01, 0.5, 10),
    "origin_error": (0.01, 0.1, 1),
    "origin_disagreement": (0.01, 0.5, 10),
    "calendar_error": (0.01, 0.1, 1),
    "cell_noise": (0.05, 1, 10),
    "tail_error": (0.05, 0.4, 2),
    "width_error": (0.05, 0.4, 0.7),
    "news_power": (0.2, 2, 10),
}
LIMITS: Mapping[str, Mapping[str, tuple[float, float, float]]] = {
    "paid_pattern": PATTERN,
    "paid": {"expected_loss_weight": (0.05, 1, 20), "usual_decay": (0.3, 0.6, 0.8), "own_decay_weight": (0.05, 0.5, 1)},
    "paid_range": RANGE,
    "incurred_pattern": PATTERN,
    "incurred": {
        "payment_activity": (0.01, 0.3, 3),
        "unreported_activity": (0.01, 0.3, 3),
        "tail_on_case": (0.01, 0.1, 0.5),
        "tail_on_young_case": (0.01, 0.5, 3),
        "tail_on_last_year": (0.01, 0.5, 2),
        "usual_pace": (0.1, 0.4, 0.8),
        "pace_persistence": (0.2, 0.8, 0.98),
        "pace_ballast": (1, 50, 500),
        "case_memory": (0.2, 0.7, 0.97),
        "usual_case_multiple": (1.0, 1.5, 2.5),
        "case_ballast": (0.01, 1, 100),
        "paid_ballast": (0.1, 3, 100),
        "incurred_expected_loss_weight": (0.3, 1, 20),
        "paid_expected_loss_weight": (0.05, 1, 20),
        "case_weight": (0.05, 1, 20),
        "case_power": (0.5, 2, 6),
    },
    "incurred_range": RANGE,
}
USUAL_ERRORS = ("line_error", "origin_error", "calendar_error")
OWN_VARIANCES = ("line_unsteadiness", "line_disagreement", "origin_disagreement", "cell_noise")
DELAYS = np.array([0.12, 0.25, 0.25, 0.18, 0.12, 0.08])
ORIGIN_WEIGHT = 0.7
"""Of the errors by origin, whose sum is about 1.4 times the error of the total."""
BIAS_PENALTY = 0.25
"""Absolute errors alone would aim at the median, and a reserve is a mean. It applies to each cut apart."""
TAIL_WEIGHT = 0.3
"""Of the errors in all that was incurred by the tenth age, for the triangles that end before it."""
KINK = 0.08
"""Errors below this share of the usual one count by their square, which keeps the search smooth."""
PULL = 1.0
"""Holds the logarithm of each constant to its start, so that one that the data cannot settle stays there."""


@dataclass(frozen=True)
class Trial:
    name: str
    books: Books
    weight: float
    with_incurred: bool

    @cached_property
    def experience(self) -> Experience:
        """All the books at once."""
        return self.at(self.books, self.books.known)

    def at(self, books: Books, known: Floats) -> Experience:
        config, data = Config(), books.line(0)
        one, _ = experience_of(history_of(data, "paid", config.triangle, config))
        assert one.incurred
        paid = replace(one.paid, cumulative=books.paid[..., : books.size] * known)
        incurred = replace(one.incurred, cumulative=books.incurred[..., : books.size] * known)
        return replace(one, paid=paid, incurred=incurred if self.with_incurred else None, volume=books.premium)

    @property
    def shows_tail(self) -> bool:
        return self.books.size + 3 <= self.books.paid.shape[-1]

    @property
    def whole_outcome(self) -> Floats:
        return self.books.incurred[..., -1] - self.books.latest_paid

    def misses(self, result: Blended) -> tuple[Floats, Floats]:
        """By book and origin, as shares of the book: inside the triangle, and in whole."""
        scale = self.books.scale[:, None]
        inside = result.reserves * (1 - result.timing[..., -1])
        return (inside - self.books.outcome) / scale, (result.reserves - self.whole_outcome) / scale


def trials(books: Books, with_incurred: bool) -> list[Trial]:
    cuts = {
        "10 years": (books, 2.0),
        "first 7": (books.cut(0, 7), 1.0),
        "last 7": (books.cut(3, 7), 1.0),
        "5 years": (books.cut(2, 5), 0.5),
        "3 years": (books.cut(5, 3), 0.2),
        "no premium": (replace(books.cut(1, 9), premium=None), 1.0),
        "hastened": (books.hastened(), 1.0),
        "delayed": (books.delayed(DELAYS), 0.7),
        "delayed, no premium": (replace(books.delayed(DELAYS), premium=None), 0.7),
    }
    return [Trial(name, cut, weight, with_incurred) for name, (cut, weight) in cuts.items()]


def start() -> Values:
    return {table: {name: limits[1] for name, limits in rows.items()} for table, rows in LIMITS.items()}


class Search:
    """Some of the constants, as a vector of logarithms."""

    def __init__(self, values: Values, tables: Sequence[str], fixed: Sequence[str] = ()) -> None:
        self.values = values
        self.keys = [(table, name) for table in tables for name in LIMITS[table] if name not in fixed]
        self.lowest, self.start, self.highest = np.log([LIMITS[table][name] for table, name in self.keys]).T

    def at(self, logs: Floats) -> Values:
        values = {table: dict(rows) for table, rows in self.values.items()}
        for (table, name), value in zip(self.keys, np.exp(logs), strict=True):
            values[table][name] = float(value)
        return values


def fit_reserves(cases: Sequence[Trial], values: Values, measure: str) -> Values:
    search = Search(values, [f"{measure}_pattern", measure])

    def misses(logs: Floats) -> list[tuple[Floats, float]]:
        constants, found = BlendConstants.of(search.at(logs)), []
        for case in cases:
            inside, whole = case.misses(blended(case.experience, constants))
            found += [(inside, case.weight), *[(whole, TAIL_WEIGHT * case.weight)] * case.shows_tail]
        return found

    # Each cut counts by its weight, and not by how hard it is.
    usual = [np.abs(miss.sum(axis=1)).mean() for miss, _ in misses(search.start)]

    def residuals(logs: Floats) -> Floats:
        scaled = [miss * weight / size for (miss, weight), size in zip(misses(logs), usual, strict=True)]
        totals = np.concatenate([miss.sum(axis=1) for miss in scaled])
        biases = [BIAS_PENALTY * miss.sum() for miss in scaled]
        errors = np.concatenate([totals, *(ORIGIN_WEIGHT * miss.ravel() for miss in scaled), biases])
        # Their squares are sqrt(error² + KINK²) - KINK, which is all but the absolute error.
        return np.append(errors / np.sqrt(np.hypot(errors, KINK) + KINK), PULL * (logs - search.start))

    found = least_squares(residuals, search.start, bounds=(search.lowest, search.highest), ftol=3e-5, max_nfev=40)
    return search.at(found.x)


def chance_below(amount: Floats, mean: Floats, gross: Floats, variance: Floats, width_error: float) -> Floats:
    """Near enough to the simulated law: a shifted gamma with its variance, mixed over the uncertain width."""
    nodes, chances = np.polynomial.hermite_e.hermegauss(5)
    widths = np.exp(2 * width_error * nodes)
    widths /= widths @ chances / chances.sum()
    scale = (variance / gross)[..., None] * widths
    below = gammainc(gross[..., None] / scale, np.maximum(amount - mean + gross, 0)[..., None] / scale)
    return np.asarray(below @ chances / chances.sum())


def fit_range(cases: Sequence[Trial], values: Values, measure: str) -> Values:
    table, search = f"{measure}_range", Search(values, [f"{measure}_range"], fixed=["news_power"])
    results = [blended(case.experience, BlendConstants.of(values)) for case in cases]

    def loss(logs: Floats) -> float:
        constants, total = getattr(BlendConstants.of(search.at(logs)), table), 0.0
        for case, result in zip(cases, results, strict=True):
            spread = uncertainty(case.books.grid, result, result.timing, constants)
            total -= case.weight * sum(_log_likelihoods(case, spread))
        return total + float(((logs - search.start) ** 2).sum()) * PULL / len(cases[0].books.names)

    bounds = list(zip(search.lowest, search.highest, strict=True))
    found = minimize(loss, search.start, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-5, "eps": 1e-5})
    values = search.at(found.x)
    real = [(case, result) for case, result in zip(cases, results, strict=True) if not case.books.is_synthetic]
    values[table] = _calibrated(real, values[table])
    values[table]["news_power"] = _news_power(cases[0], values, table)
    return values


def _calibrated(scored: Sequence[tuple[Trial, Blended]], fitted: dict[str, float]) -> dict[str, float]:
    """Scales the errors that every book has, and apart those that come of its own noise, so that the 5-95% range
    holds 90% of the real totals in each third of the books by size."""

    def scaled(logs: Floats) -> dict[str, float]:
        multiples = dict.fromkeys(USUAL_ERRORS, np.exp(logs[0])) | dict.fromkeys(OWN_VARIANCES, np.exp(2 * logs[1]))
        return {name: float(value * multiples.get(name, 1)) for name, value in fitted.items()}

    def held(case: Trial, result: Blended, logs: Floats) -> Floats:
        spread = uncertainty(case.books.grid, result, result.timing, RangeConstants(**scaled(logs)))
        inside = np.arange(case.books.size + 1) < case.books.size
        mean, gross = ((amounts * inside).sum(axis=(1, 2)) for amounts in (spread.mean, spread.gross))
        variance = spread.covariance(inside).sum(axis=(1, 2))
        place = chance_below(case.books.outcome.sum(axis=1), mean, gross + 1e-3, variance + 1e-6, fitted["width_error"])
        # A soft edge, so that the search has a slope to follow.
        is_held = expit((0.45 - np.abs(place - 0.5)) / 0.005)
        return np.bincount(case.books.thirds, is_held) / np.bincount(case.books.thirds)

    def gaps(logs: Floats) -> Floats:
        shares = [held(case, result, logs) for case, result in scored]
        return np.asarray(np.average(shares, axis=0, weights=[case.weight for case, _ in scored]) - 0.9)

    return scaled(least_squares(gaps, np.zeros(2), bounds=(-0.7, 0.7), xtol=1e-3).x)


def _log_likelihoods(case: Trial, spread: Uncertainty) -> list[float]:
    """Of the total, the three latest origins, the next year's payments and, where it shows, the whole with its tail."""
    books, ages = case.books, np.arange(case.books.size + 1)
    inside, error = ages < books.size, spread.constants.width_error

    def mean_log(actual: Floats, cells: Floats, summed: Callable[[Floats], Floats], variance: Floats) -> float:
        mean, gross = (summed((amounts * cells).sum(axis=-1)) for amounts in (spread.mean, spread.gross))
        gross, variance = np.maximum(gross, 1e-3), np.maximum(variance, 1e-6)
        # Of a narrow band and not of a point, since amounts are rounded and may be nil. One in 10,000 is put down to
        # errors in the data.
        band = np.maximum(0.01 * gross, 0.5)
        high, low = (chance_below(actual + side * band, mean, gross, variance, error) for side in (1, -1))
        return float(np.log(high - low + 1e-4).mean())

    def of_total(actual: Floats, cells: Floats) -> float:
        variance = spread.covariance(cells).sum(axis=(1, 2))
        return mean_log(actual.sum(axis=1), cells, lambda amounts: amounts.sum(axis=1), variance)

    next_age = np.minimum(books.grid.latest_age + 1, books.size - 1)
    next_year = books.paid[:, np.arange(books.size), next_age] - books.latest_paid
    variances = np.diagonal(spread.covariance(inside), axis1=1, axis2=2)
    return [
        2 * of_total(books.outcome, inside),
        mean_log(books.outcome[:, 1::2], inside, lambda amounts: amounts[:, 1::2], variances[:, 1::2]),
        of_total(next_year, inside & (ages == books.grid.latest_age[:, None] + 1)) / 2,
        of_total(case.whole_outcome, np.ones(len(ages))) if case.shows_tail else 0.0,
    ]


def _news_power(case: Trial, values: Values, table: str) -> float:
    """Reserves the first nine origins in two years running, and makes the change in their ultimates as large against
    the one-year error as the final miss is against the whole error."""
    earlier = replace(case, books=case.books.cut(0, SIZE - 1))
    before, after = (blended(each.experience, BlendConstants.of(values)) for each in (earlier, case))
    ultimates = (after.reserves + case.books.latest_paid)[:, :-1] - before.reserves - earlier.books.latest_paid
    spread = uncertainty(earlier.books.grid, before, before.timing, getattr(BlendConstants.of(values), table))

    def usual_size(changes: Floats, covariance: Floats) -> float:
        return float(np.mean(np.abs(changes.sum(axis=1)) / np.sqrt(covariance.sum(axis=(1, 2)) + 1)))

    def gap(power: float) -> float:
        one_year = replace(spread, constants=replace(spread.constants, news_power=power)).one_year_covariance()
        return usual_size(ultimates, one_year) - target

    target = usual_size(earlier.whole_outcome - before.reserves, spread.covariance())
    lowest, _, highest = RANGE["news_power"]
    return float(brentq(gap, lowest, highest))


def derive(books: Books, with_range: bool = True) -> Values:
    values = start()
    for measure in ("incurred", "paid"):
        cases = trials(books, with_incurred=measure == "incurred")
        values = _rounded(fit_reserves(cases, values, measure))
        values = _rounded(fit_range(cases, values, measure)) if with_range else values
    return values


def _rounded(values: Values) -> Values:
    return {table: {name: float(f"{value:.3g}") for name, value in rows.items()} for table, rows in values.items()}


def as_toml(values: Values) -> str:
    lines = [
        "# Written by `python -m benchmarks.blend_constants --write`. constants.py says what each one means.",
        "# Fitted to accident years 1988-1997 of the CAS loss reserving data (Meyers and Shi, from NAIC Schedule P).",
    ]
    for table, rows in values.items():
        lines += ["", f"[{table}]", *(f"{name} = {value}" for name, value in rows.items())]
    return "\n".join([*lines, ""])


def print_errors(books: Books, fitted: Sequence[tuple[Books, Values]]) -> None:
    """Each of `fitted` is some of the books, with the constants that they are scored by."""
    print(f"{len(books.names)} books. Mean error, median error, error by origin, bias, and error with the tail:")
    for with_incurred in (True, False):
        scored = [
            [case.misses(blended(case.experience, BlendConstants.of(values))) for case in trials(some, with_incurred)]
            for some, values in fitted
        ]
        for case, parts in zip(trials(books, with_incurred), zip(*scored, strict=True), strict=True):
            inside, whole = (np.concatenate(each) for each in zip(*parts, strict=True))
            miss = inside.sum(axis=1)
            figures = [np.abs(miss).mean(), np.median(np.abs(miss)), np.abs(inside).sum(axis=1).mean(), miss.mean()]
            figures += [np.abs(whole.sum(axis=1)).mean()] * case.shows_tail
            label = "paid and incurred" if with_incurred else "paid alone"
            print(f"  {label:18} {case.name:20}", *(f"{figure:7.2%}" for figure in figures))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path, default=FIRST_DECADE)
    parser.add_argument("--write", action="store_true", help="replace the package's constants.toml")
    parser.add_argument("--folds", type=int, help="cross-validate by company")
    options = parser.parse_args()
    books = Books.read(options.file)
    if options.folds:
        groups = [books.companies % options.folds == fold for fold in range(options.folds)]
        print_errors(books, [(books.only(group), derive(books.only(~group), with_range=False)) for group in groups])
        return
    values = derive(books)
    print(as_toml(values))
    print_errors(books, [(books, values)])
    if options.write:
        Path(str(files("runoff.models.credible_blend") / "constants.toml")).write_text(as_toml(values), "utf-8")


if __name__ == "__main__":
    main()
