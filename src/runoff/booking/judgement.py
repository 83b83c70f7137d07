"""The stage after the forecast: the configured judgement, applied to `selected`.

Weights on models come first, then own figures for claims, then adjustments.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.booking.amounts import claim_figures, with_adjustments, with_claim_figures
from runoff.booking.blend import blend, reserve_by_origin
from runoff.booking.frames import with_total
from runoff.booking.risk import simulation_error
from runoff.booking.settings import check_models
from runoff.booking.to_date import case_reserves, named_origins
from runoff.config import Config
from runoff.config.booking import DEFAULT, Judgement, covering
from runoff.errors import InputError
from runoff.models.interface import LineData
from runoff.models.registry import model_names
from runoff.simulation.forecast import Forecast, Skipped
from runoff.simulation.run import generator
from runoff.simulation.total import ALL

SELECTED = "selected"


@dataclass(frozen=True)
class Judged(Forecast):
    """`selected` after judgement, with the record of what was done."""

    record: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """This line's rows of judgement.csv, judgement_weights.csv and judgement_claims.csv."""
    default_claim_reserves: Floats | None = None


def models_for(line: str, config: Config) -> list[str]:
    """The models to run on a line: those asked for, then those that its judgement needs."""
    asked = model_names(config.models)
    needed = [name for entry in config.judgement if entry.line in (None, line) for name in entry.chosen]
    check_models(needed)
    return list(dict.fromkeys([*asked, *(name for name in needed if name != DEFAULT and SELECTED in asked)]))


def apply_judgement(data: LineData, outcomes: Sequence[Forecast | Skipped], config: Config) -> list[Forecast | Skipped]:
    """From a line's outcomes of `models_for` to those of the models asked for, with `selected` judged."""
    by_model = {outcome.model: outcome for outcome in outcomes}
    # At an early date of a backtest an origin or a claim may not be there yet. `check_names` finds the misspelt.
    entries = [entry for entry in config.judgement if _applies(entry, data)]
    if entries and SELECTED in by_model:
        by_model[SELECTED] = _judged(data, {DEFAULT: by_model[SELECTED], **by_model}, entries, config)
    return [by_model[name] for name in model_names(config.models)]


def _applies(entry: Judgement, data: LineData) -> bool:
    if entry.line not in (None, data.line):
        return False
    if entry.claim is not None:
        return data.book is not None and entry.claim in data.book.claims["claim_id"]
    return entry.origin in (None, *data.grid.origins)


def _judged(
    data: LineData, outcomes: Mapping[str, Forecast | Skipped], entries: Sequence[Judgement], config: Config
) -> Judged:
    weights = _weights(entries, data)
    for name in weights:
        if isinstance(skipped := outcomes[name], Skipped):
            raise InputError(f"The judgement on {data.line} needs {name}, which does not suit it: {skipped.reason}")
    forecasts = {name: each for name in [*weights, DEFAULT] if isinstance(each := outcomes[name], Forecast)}
    default = forecasts.get(DEFAULT)

    if default and list(weights) == [DEFAULT]:
        weighed = replace(default, errors={**default.errors, "simulation_error": simulation_error(default)})
    else:
        weighed = blend(data, forecasts, weights, generator(config.seed, data.line, "judgement"))
    record, figured = {"judgement_weights": _weight_table(forecasts, weights, data)}, weighed
    if data.book is not None and len(figures := claim_figures(weighed, data.book, entries)):
        figured = with_claim_figures(weighed, figures, config)
        record["judgement_claims"] = figures.drop("row", "origin_index")
    adjusted = with_adjustments(figured, entries)

    before = reserve_by_origin(default.paid[ALL]) if default else np.full(data.grid.n_origins, np.nan)
    steps = [before, *(reserve_by_origin(each.paid[ALL]) for each in (weighed, figured, adjusted))]
    record["judgement"] = _effects(steps).with_columns(_grounds(entries, weights, record, data))
    final = replace(
        adjusted,
        notes=(*adjusted.notes, *(_note(entry) for entry in entries if entry.claim is None)),
        warnings=(*adjusted.warnings, *_warnings(before, steps[-1], data)),
    )
    return Judged(
        **{each.name: getattr(final, each.name) for each in fields(Forecast)},
        record=record,
        default_claim_reserves=default.claim_reserves if default else None,
    )


def _weights(entries: Sequence[Judgement], data: LineData) -> dict[str, Floats]:
    """By origin, for each model that has any, with the default first. The most specific entry decides."""
    choosing = [entry for entry in entries if entry.chosen]
    deciding = [covering(choosing, data.line, origin) for origin in data.grid.origins]
    chosen = [found[-1].chosen if found else {DEFAULT: 1.0} for found in deciding]
    names = sorted({name for each in chosen for name in each}, key=lambda name: (name != DEFAULT, name))
    return {name: np.array([each.get(name, 0.0) for each in chosen]) for name in names}


def _weight_table(forecasts: Mapping[str, Forecast], weights: Mapping[str, Floats], data: LineData) -> pl.DataFrame:
    return pl.concat(
        pl.DataFrame(
            {
                "origin": data.grid.origins,
                "model": name,
                "weight": weights.get(name, np.zeros(data.grid.n_origins)),
                "reserve": reserve_by_origin(forecast.paid[ALL]),
            }
        )
        for name, forecast in forecasts.items()
    )


def _effects(steps: Sequence[Floats]) -> pl.DataFrame:
    before, weighed, figured, after = map(with_total, steps)
    effects = {
        "change": after - before,
        "weights_effect": weighed - before,
        "claims_effect": figured - weighed,
        "adjustment": after - figured,
    }
    # Money has six decimals, and subtracting floats adds noise after them.
    return pl.DataFrame(
        {"before": before, "after": after} | {name: each.round(6) + 0.0 for name, each in effects.items()}
    )


def _grounds(
    entries: Sequence[Judgement], weights: Mapping[str, Floats], record: Mapping[str, pl.DataFrame], data: LineData
) -> list[pl.Series]:
    """The columns `origin`, `weights` and `reason`."""
    origins, general = data.grid.origins, [entry for entry in entries if entry.claim is None]
    reasons = {origin: [entry.reason for entry in covering(general, data.line, origin)] for origin in origins}
    if "judgement_claims" in record:
        for origin, reason in record["judgement_claims"].select("origin", "reason").iter_rows():
            reasons[origin].append(reason)
    reasons[ALL] = [reason for found in reasons.values() for reason in found]
    blends = [_weights_text({name: each[index] for name, each in weights.items()}) for index in range(len(origins))]
    return [
        pl.Series("origin", list(reasons)),
        pl.Series("weights", [*blends, blends[0] if len(set(blends)) == 1 else None], dtype=pl.String),
        pl.Series("reason", ["; ".join(dict.fromkeys(found)) or None for found in reasons.values()], dtype=pl.String),
    ]


def _warnings(before: Floats, after: Floats, data: LineData) -> Iterator[str]:
    held = case_reserves(data)
    if held is not None and (short := (after < held - 0.005) & ~(after > before - 0.005)).any():
        yield (
            f"Judgement leaves a negative broad IBNR in {named_origins(data.grid, short)}: the reserve is "
            f"{(held - after)[short].sum():,.0f} below the case reserves."
        )


def _weights_text(weights: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {100 * weight:.4g}%" for name, weight in weights.items() if weight)


def _note(entry: Judgement) -> str:
    steps = [_weights_text(entry.chosen), f"an adjustment of {entry.adjustment:+,.2f}" if entry.adjustment else ""]
    scope = f"origin {entry.origin}" if entry.origin else "every origin"
    return f"Judgement on {scope}: {' and '.join(filter(None, steps))}. Reason: {entry.reason}"
