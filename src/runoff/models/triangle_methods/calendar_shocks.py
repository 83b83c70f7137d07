"""Chain ladder with calendar shocks and a changing speed of settlement: a triangle method whose range holds."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from runoff.arrays import Floats, Ints
from runoff.config import Config
from runoff.grid import month_end
from runoff.models.interface import Fit, LineData
from runoff.models.triangle_methods.apply import fit_method
from runoff.models.triangle_methods.calendar_effects import fit_effects
from runoff.models.triangle_methods.credibility import Credible, fit_credible
from runoff.models.triangle_methods.factors import Pattern, fit_pattern
from runoff.models.triangle_methods.history import History, ratio
from runoff.models.triangle_methods.projection import Projection, gamma_around, with_tail


@dataclass(frozen=True)
class CalendarConstants:
    """Their values are in calendar_shocks.toml, which `python -m benchmarks.calendar_constants` writes."""

    shock: float
    """The usual standard deviation of one year's shock to its increments."""
    drift: float
    """That of one year's lasting change in them."""
    memory: float
    """The weight of a diagonal against the one a year later."""
    cell_error: float
    """The least relative noise of an increment, so that no one large cell speaks for its whole diagonal."""
    pattern_error: float
    """The relative error of each step's share that no volume of data removes."""
    spread: float
    """The least that an origin's size differs from what its neighbours suggest."""
    likeness: float
    """The weight, in that suggestion, of an origin one year away."""
    growth: float
    """The usual size of a book's yearly growth, before its own is seen."""
    pooled_pairs: float
    """How many pairs' worth of say the neighbouring steps have in a step's variance."""
    width: float
    """Every standard deviation is multiplied by this, for what the model leaves out."""
    width_error: float
    """The standard deviation of the logarithm of that multiple."""


CONSTANTS = CalendarConstants(**tomllib.loads(files(__package__).joinpath("calendar_shocks.toml").read_text("utf-8")))
BLIND_ERROR = 0.5
"""The relative noise of an increment where no step has two pairs to measure it by."""
ROOM_BELOW = 1.5
"""A refund may be this many times the largest seen at its age."""


def fit(data: LineData, config: Config) -> Fit:
    return fit_method(calendar_chain_ladder, data, config)


def calendar_chain_ladder(history: History, constants: CalendarConstants = CONSTANTS) -> Projection:
    grid, pattern = history.grid, fit_pattern(history, needs_base=False)
    period = grid.period_months / 12
    ago = np.where(pattern.used, history.periods_ago[:, 1:], 0)
    weights = pattern.used * constants.memory ** (ago * period)
    credible = fit_credible(history, pattern, weights, constants.spread, constants.likeness, constants.growth)
    sizes, increments = credible.sizes(pattern), pattern.after - pattern.before
    expected = sizes * credible.shares
    noise, measured = _noise(sizes, increments, credible.shares, constants.pooled_pairs / period)

    n_seen = int(ago.max(initial=0)) + 1
    years = np.arange(1 - n_seen, max(grid.n_ages - int(grid.latest_age.min()), 2), dtype=np.float64) * period
    diagonals = np.clip(n_seen - 1 - history.periods_ago[:, 1:], 0, len(years) - 1)
    precisions = ratio(expected**2, noise * sizes + (constants.cell_error * expected) ** 2 / period) * ~pattern.chosen
    # A threaded solver adds in an order that depends on the machine.
    with threadpool_limits(1):
        misses = ratio(increments, expected, 1.0) - 1
        effects = fit_effects(misses, precisions, diagonals, years, constants.shock, constants.drift)
        root = np.linalg.cholesky(effects.covariance).astype(np.float64)

    # A step's share already holds the effects of the diagonals that it was estimated from.
    influence = ratio(weights * sizes, (weights * sizes).sum(axis=0))
    embedded = np.zeros((len(credible.shares), len(years)))
    np.add.at(embedded, (np.arange(len(embedded)), diagonals), influence)
    embedded[pattern.chosen] = np.arange(len(years)) == n_seen - 1
    share_variance = noise * ratio(influence**2, sizes).sum(axis=0)
    model = CalendarDevelopment(
        history=history,
        credible=credible,
        noise=noise,
        share_variance=share_variance + (constants.pattern_error * credible.shares) ** 2 / period,
        floor=ROOM_BELOW * np.minimum(ratio(increments, sizes).min(axis=0, initial=0.0), credible.shares),
        diagonals=diagonals,
        embedded=embedded,
        effects=effects.mean,
        effects_root=root,
        constants=constants,
    )
    note = (
        f"A year's shock to payments has a standard deviation of about {effects.shock:.1%}, and a year's lasting "
        f"change in settlement speed one of about {effects.drift:.1%}."
    )
    warnings = [] if measured or not history.future.any() else ["No age has two link ratios, so the range is assumed."]
    calendar = {
        "period_end": [month_end(grid.as_of_month + round(12 * year)) for year in years],
        "effect": effects.mean - effects.mean[:n_seen].mean(),
    }
    projection = Projection(
        model.expected()[None],
        model.sample,
        tables={"pattern": _pattern_table(model, pattern), "calendar": pl.DataFrame(calendar)},
        notes=(note,),
        warnings=(*pattern.warnings, *warnings),
    )
    return with_tail(projection, history, pattern.tail)


@dataclass(frozen=True)
class CalendarDevelopment:
    """An increment is the origin's size, times the step's share, times the diagonal's effect, plus noise."""

    history: History
    credible: Credible
    noise: Floats
    """By step: the variance of an increment per unit of size."""
    share_variance: Floats
    floor: Floats
    """By step: the lowest increment per unit of size. Below zero only where the data has refunds."""
    diagonals: Ints
    """By origin and step: which effect applies."""
    embedded: Floats
    """By step and diagonal: the weight of its effect in the step's share."""
    effects: Floats
    effects_root: Floats
    constants: CalendarConstants

    def expected(self) -> Floats:
        return self._develop(None, 1)[:, :, 0]

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self._develop(rng, size)

    def _develop(self, rng: np.random.Generator | None, size: int) -> Floats:
        history, credible = self.history, self.credible
        shares, floor = np.repeat(credible.shares[:, None], size, axis=1), self.floor[:, None]
        effects, widths = np.repeat(self.effects[:, None], size, axis=1), np.zeros(size)
        if rng:
            # The width is itself uncertain, which gives the range heavier tails than any one width would.
            widths = rng.lognormal(np.log(self.constants.width), self.constants.width_error, size) ** 2
            shares = floor + gamma_around(rng, shares - floor, self.share_variance[:, None] * widths)
            effects += np.einsum("de,es->ds", self.effects_root, rng.standard_normal(effects.shape)) * np.sqrt(widths)
        # By step j, diagonal d (or e) and scenario s.
        baselines = np.einsum("jd,ds->js", self.embedded, effects)
        baseline_roots = np.einsum("jd,de->je", self.embedded, self.effects_root)

        amounts = np.repeat(history.latest[:, None], size, axis=1)
        cells = np.zeros((len(amounts), history.grid.n_ages, size))
        for step in np.flatnonzero(self.noise + np.abs(credible.shares)).tolist():
            moving = history.known_age <= step
            diagonals = self.diagonals[moving, step]
            variances = ((self.effects_root[diagonals] - baseline_roots[step]) ** 2).sum(axis=1)
            # Less half of its variance, so that uncertainty about an effect does not raise the mean.
            effect = np.exp(effects[diagonals] - baselines[step] - variances[:, None] * widths / 2)
            sizes = credible.size(amounts[moving], step, credible.prior[moving, None]) * effect
            paid = sizes * shares[step]
            if rng:
                lowest = sizes * floor[step]
                paid = lowest + gamma_around(rng, paid - lowest, sizes * self.noise[step] * widths)
            cells[moving, step + 1] = paid
            amounts[moving] += paid
        return cells


def _noise(sizes: Floats, increments: Floats, shares: Floats, pooled_pairs: float) -> tuple[Floats, bool]:
    """Each step's variance per unit of size, drawn towards its neighbours', and whether the data could measure it."""
    freedom = np.maximum((sizes > 0).sum(axis=0) - 1, 0)
    total_size = sizes.sum(axis=0)
    typical_size = ratio(total_size, freedom + 1.0)
    gross = ratio(np.abs(increments).sum(axis=0), total_size)
    if not freedom.any():
        return (BLIND_ERROR * shares) ** 2 * typical_size, False
    fitted = sizes * ratio(increments.sum(axis=0), total_size)
    # Weighted by size, since a tiny origin's one payment would otherwise decide the variance.
    spare_size = total_size - ratio((sizes**2).sum(axis=0), total_size)
    own = ratio(((increments - fitted) ** 2).sum(axis=0), spare_size * (freedom > 0))
    steps = np.arange(len(shares))
    nearness = 0.5 ** (np.abs(np.subtract.outer(steps, steps)) / max(len(steps) / 10, 1)) * freedom
    dispersion = ratio((nearness * own).sum(axis=1), (nearness * gross).sum(axis=1))
    blended = (freedom * own + pooled_pairs * dispersion * gross) / (freedom + pooled_pairs)
    # As in Student's law, a variance measured on few cells must be taken as larger.
    return blended * (1 + 2 / freedom.sum()), True


def _pattern_table(model: CalendarDevelopment, pattern: Pattern) -> pl.DataFrame:
    credible = model.credible
    return pl.DataFrame(
        {
            "age_months": model.history.grid.age_months[:-1],
            "factor": 1 + ratio(credible.shares, credible.due[:-1], np.nan),
            "std_error": ratio(np.sqrt(model.share_variance), credible.due[:-1], np.nan),
            "chain_ladder_factor": pattern.factors,
        }
    ).fill_nan(None)
