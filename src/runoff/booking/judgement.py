"""`selected`: the product's default, with the configured judgement on top."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from runoff.arrays import Floats, Ints
from runoff.booking.blend import Blend, Member, padded
from runoff.booking.frames import with_total
from runoff.booking.settings import check_models
from runoff.config import Config
from runoff.config.booking import DEFAULT, Judgement
from runoff.errors import InputError, Unsuitable
from runoff.models import selected
from runoff.models.interface import CLAIM_COMPONENTS, Draw, Exact, Fit, LineData, Margins
from runoff.models.registry import TRIANGLE_MODELS, completed, fitter, model_names
from runoff.simulation.forecast import Forecast, Skipped
from runoff.simulation.run import Job, simulate
from runoff.simulation.total import ALL

COMPONENT_OF_STATUS = {"rbnp": "rbnp", "rbns": "rbns", "closed": "reopened"}


@dataclass(frozen=True)
class Candidate:
    """A model, with the means that it has when it is run alone."""

    fit: Fit
    alone: Forecast
    stream: tuple[int, str, str] | None

    @property
    def by_origin(self) -> Floats:
        return np.asarray(self.alone.paid[ALL].mean.sum(axis=1))


@dataclass(frozen=True)
class Split:
    """How each origin's reserve is shared out, for a model that does not reserve claim by claim."""

    components: tuple[str, ...]
    by_component: Floats
    """By origin and component."""
    by_claim: Floats | None = None
    claim_origins: Ints | None = None


def models_for(line: str, config: Config) -> list[str]:
    """The models to run on a line: those asked for, then those that its judgement needs."""
    return model_names(config.models)


def apply_judgement(data: LineData, outcomes: Sequence[Forecast | Skipped], config: Config) -> list[Forecast | Skipped]:
    """From a line's outcomes of `models_for` to those of the models asked for, with `selected` judged."""
    return list(outcomes)


def fit(data: LineData, config: Config) -> Fit | Margins:
    origins = data.grid.origins
    # At an early date of a backtest an origin may not be there yet. `check_names` finds those that are misspelt.
    entries = [each for each in config.judgement if each.line in (None, data.line) and each.origin in (None, *origins)]
    if not entries:
        return selected.fit(data, config)
    entries.sort(key=lambda entry: (entry.origin is not None, entry.line is not None))
    weights = _weights(entries, origins)
    candidates = _candidates(data, config, weights)
    split = _split(data, list(candidates.values()))
    n_periods = max(1, *(candidate.fit.n_periods for candidate in candidates.values()))
    members = {name: _member(each, weights[name], split, n_periods) for name, each in candidates.items()}
    blended = np.sum([member.mean * member.weights[:, None] for member in members.values()], axis=0)
    adjustment = np.zeros_like(blended)
    # Held in IBNR, the first component, so that no claim's own reserve moves.
    adjustment[0] = _adjustments(entries, origins, blended.sum(axis=0))
    claim_reserves = _claim_reserves(candidates, weights, split)

    used = {name: candidate for name, candidate in candidates.items() if weights[name].any()}
    # The default lends its scenarios only where no model with a weight has any.
    lead = next((name for name in [*used, *candidates] if candidates[name].fit.draw), next(iter(used)))
    main, counts = next(iter(used.values())).fit, candidates[lead].fit.exact.counts
    mixed = {name: members[name] for name in [lead, *used]}

    def blend_with(name: str, draw: Draw | None) -> Blend:
        changed = mixed | {name: replace(mixed[name], draw=draw)}
        return Blend(tuple(changed.values()), adjustment, claim_reserves)

    mean = blended + adjustment
    record = _record(entries, origins, weights, candidates.get(DEFAULT), mean.sum(axis=(0, 2)), adjustment)
    return Fit(
        split.components,
        n_periods,
        blend_with(lead, mixed[lead].draw) if mixed[lead].draw else None,
        Exact(
            mean,
            None if counts is None else padded(counts, n_periods),
            main.exact.errors if len(used) == 1 else {},
            _extras(used, weights, n_periods),
        ),
        {**main.tables, "judgement": record},
        (*main.notes, *map(_note, entries)),
        tuple(
            warning if name == DEFAULT else f"{name}: {warning}"
            for name, candidate in used.items()
            for warning in candidate.fit.warnings
        ),
        # Where two models vary the same thing, the first one's variant is kept.
        {key: blend_with(name, draw) for name in reversed(used) for key, draw in used[name].fit.variants.items()},
    )


def _covers(entry: Judgement, origins: Sequence[str]) -> Floats:
    return np.array([entry.origin in (None, origin) for origin in origins], dtype=float)


def _weights(entries: Sequence[Judgement], origins: Sequence[str]) -> dict[str, Floats]:
    """By model and origin, with the default first. Later entries override earlier ones."""
    weights = {DEFAULT: np.ones(len(origins))}
    for entry in (entry for entry in entries if entry.chosen):
        covered = _covers(entry, origins)
        weights = {
            name: weights.get(name, 0.0) * (1 - covered) + entry.chosen.get(name, 0.0) * covered
            for name in weights | entry.chosen
        }
    return {name: values for name, values in weights.items() if name == DEFAULT or values.any()}


def _candidates(data: LineData, config: Config, weights: Mapping[str, Floats]) -> dict[str, Candidate]:
    check_models(weights)
    found = {}
    for name in weights:
        try:
            fitted = completed((selected.fit if name == DEFAULT else fitter(name))(data, config))
        except Unsuitable as reason:
            if weights[name].any():
                raise InputError(
                    f"The judgement on {data.line} needs {name}, which does not suit it: {reason}"
                ) from None
            continue
        # Simulated under its own name, so that the blend's mean is the weighted mean of the figures shown beside it.
        is_exact = fitted.exact.paid is not None and name in TRIANGLE_MODELS
        lean = replace(fitted, variants={}, draw=None if is_exact else fitted.draw)
        job = Job.of(data, "selected" if name == DEFAULT else name, lean, config)
        found[name] = Candidate(
            fitted, simulate(job, config.workers), None if name == DEFAULT else (job.seed, job.line, name)
        )
    return found


def _split(data: LineData, candidates: Sequence[Candidate]) -> Split:
    """In proportion to the first model that reserves claim by claim. Where it expects nothing, all is IBNR."""
    grid = data.grid
    guide = next((each.alone for each in candidates if each.alone.claim_reserves is not None), None)
    if guide is None or guide.claim_reserves is None:
        return Split((ALL,), np.ones((grid.n_origins, 1)))
    claims = data.require_book().claims
    origins = claims.select(grid.origin_of(pl.col("accident_date"))).to_series().to_numpy()
    numbers = {status: CLAIM_COMPONENTS.index(name) for status, name in COMPONENT_OF_STATUS.items()}
    sizes = np.maximum(guide.claim_reserves, 0)
    held = np.zeros((grid.n_origins, len(CLAIM_COMPONENTS)))
    np.add.at(held, (origins, claims["status"].replace_strict(numbers).to_numpy()), sizes)
    if "ibnr" in guide.paid:
        held[:, 0] = np.maximum(guide.paid["ibnr"].mean.sum(axis=1), 0)
    held[held.sum(axis=1) == 0, 0] = 1.0
    whole = held.sum(axis=1)
    return Split(CLAIM_COMPONENTS, held / whole[:, None], sizes / whole[origins], origins)


def _member(candidate: Candidate, weights: Floats, split: Split, n_periods: int) -> Member:
    own = candidate.fit.components
    if candidate.alone.claim_reserves is None:
        placing = np.repeat(split.by_component[:, :, None], len(own), axis=2)
    else:
        same = np.array([[name == other for other in own] for name in split.components], dtype=float)
        placing = np.repeat(same[None], len(weights), axis=0)
    member = Member(weights, np.zeros(n_periods), candidate.fit.draw, placing, candidate.stream)
    return replace(member, mean=member.placed(np.array([candidate.alone.paid[name].mean for name in own])))


def _claim_reserves(candidates: Mapping[str, Candidate], weights: Mapping[str, Floats], split: Split) -> Floats | None:
    if split.by_claim is None:
        return None
    reserves = np.zeros_like(split.by_claim)
    for name, candidate in candidates.items():
        own = candidate.alone.claim_reserves
        shared_out = split.by_claim * candidate.by_origin[split.claim_origins] if own is None else own
        reserves += weights[name][split.claim_origins] * shared_out
    return reserves


def _extras(used: Mapping[str, Candidate], weights: Mapping[str, Floats], n_periods: int) -> dict[str, Floats]:
    """The expected cessions and expenses, where every model with a weight gives them."""
    found = {name: candidate.alone.extras for name, candidate in used.items()}
    return {
        extra: np.sum([padded(own[extra].mean, n_periods) * weights[name][:, None] for name, own in found.items()], 0)
        for extra in next(iter(found.values()))
        if all(extra in own for own in found.values())
    }


def _adjustments(entries: Sequence[Judgement], origins: Sequence[str], expected: Floats) -> Floats:
    """By origin and period: spread like the expected payments or, where there are none, paid in the first period."""
    cells = np.zeros_like(expected)
    for entry in entries:
        covered = _covers(entry, origins)
        pattern = np.maximum(expected, 0) * covered[:, None]
        if not pattern.any():
            pattern[np.flatnonzero(covered)[-1], 0] = 1.0
        cells += entry.adjustment * pattern / pattern.sum()
    return cells


def _weights_text(weights: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {100 * weight:.4g}%" for name, weight in weights.items() if weight)


def _note(entry: Judgement) -> str:
    steps = [_weights_text(entry.chosen), f"an adjustment of {entry.adjustment:+,.2f}" if entry.adjustment else ""]
    scope = f"origin {entry.origin}" if entry.origin else "every origin"
    return f"Judgement on {scope}: {' and '.join(filter(None, steps))}. Reason: {entry.reason}"


def _record(
    entries: Sequence[Judgement],
    origins: Sequence[str],
    weights: Mapping[str, Floats],
    default: Candidate | None,
    after: Floats,
    adjustment: Floats,
) -> pl.DataFrame:
    def reasons(origin: str) -> str | None:
        found = [entry.reason for entry in entries if origin == ALL or entry.origin in (None, origin)]
        return "; ".join(dict.fromkeys(found)) or None

    blends = [_weights_text({name: each[index] for name, each in weights.items()}) for index in range(len(origins))]
    before = with_total(default.by_origin if default else np.full(len(origins), np.nan))
    return pl.DataFrame(
        {
            "origin": [*origins, ALL],
            "before": before,
            "after": with_total(after),
            "change": np.round(with_total(after) - before, 6) + 0.0,
            "adjustment": with_total(adjustment.sum(axis=(0, 2))),
            "weights": pl.Series([*blends, blends[0] if len(set(blends)) == 1 else None], dtype=pl.String),
            "reason": pl.Series(map(reasons, [*origins, ALL]), dtype=pl.String),
        }
    ).fill_nan(None)
