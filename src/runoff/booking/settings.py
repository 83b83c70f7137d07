"""Whether the settings fit the data."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from difflib import get_close_matches

import polars as pl

from runoff.config import Config
from runoff.config.booking import DEFAULT, Judgement, QuotaShare, Treaty
from runoff.errors import InputError
from runoff.grid import GRAIN_MONTHS, Grid
from runoff.ledger.classify import lines_at
from runoff.ledger.ledger import Ledger
from runoff.models.registry import CLAIM_MODELS, TRIANGLE_MODELS
from runoff.models.treaty import layers
from runoff.simulation.forecast import Forecast, by_line
from runoff.simulation.total import ALL


def check_early(ledger: Ledger, as_of: date, config: Config) -> None:
    """`check_names` before anything is simulated, on the most origins that each line could have."""
    if config.treaty or config.quota_share or config.judgement or any(_lines_named(config).values()):
        start = "origin_date" if "origin_date" in ledger.rows.columns else "accident_date"
        months, lines = GRAIN_MONTHS[config.grain], lines_at(ledger, as_of)
        first = {line: ledger.of_line(line).select(pl.col(start).min()).item() for line in lines}
        check_names({line: Grid.spanning(first[line], as_of, months, config.year_end) for line in lines}, config)


def check_models(names: Iterable[str]) -> None:
    allowed = [DEFAULT, *CLAIM_MODELS, *TRIANGLE_MODELS]
    if unknown := [name for name in names if name not in allowed]:
        raise InputError(
            f"A judgement names {unknown[0]!r}, which is not a model of the whole reserve. Choose from "
            f"{', '.join(allowed)}."
        )


def check_names(grids: Mapping[str, Grid], config: Config) -> None:
    """An entry for a misspelt line or origin would otherwise do nothing, in silence."""
    sections: dict[str, Sequence[Treaty | QuotaShare | Judgement]] = {
        "treaty": config.treaty,
        "quota_share": config.quota_share,
        "judgement": config.judgement,
    }
    for section, entries in sections.items():
        decided = set()
        for number, entry in enumerate(entries, start=1):
            where = f"[[{section}]] number {number}"
            _check_line(where, entry.line, list(grids))
            covered = [grid for line, grid in grids.items() if entry.line in (None, line)]
            origins = max(covered, key=lambda grid: grid.n_origins).origins
            known = entry.origin is None or any(entry.origin in grid.origins for grid in covered)
            if not (known or (not isinstance(entry, Judgement) and _is_later(str(entry.origin), origins[-1]))):
                raise InputError(
                    f"{where} names the origin {entry.origin!r}, but at {covered[0].as_of} the origins run from "
                    f"{origins[0]} to {origins[-1]}. Name one of those, or use a configuration without this entry."
                )
            if not isinstance(entry, Judgement) or entry.chosen:
                if (entry.line, entry.origin) in decided:
                    raise InputError(f"{where} is for the same line and origin as an earlier entry. Keep one.")
                decided.add((entry.line, entry.origin))
    check_models(name for entry in config.judgement for name in entry.chosen)
    if len({entry.line for entry in config.unallocated}) < len(config.unallocated):
        raise InputError("Two entries of [[unallocated]] are for the same line, or both name none. Keep one.")
    for key, lines in _lines_named(config).items():
        for line in lines:
            _check_line(key, line, list(grids))


def check_claims(claims: Mapping[str, pl.Series | None], config: Config) -> None:
    """Each own figure must name one claim, once. `claims` holds the known claim numbers of each line."""
    decided = set()
    for number, entry in enumerate(config.judgement, start=1):
        if entry.claim is None:
            continue
        where = f"[[judgement]] number {number} names the claim {entry.claim!r}"
        searched = {line: ids for line, ids in claims.items() if entry.line in (None, line) and ids is not None}
        found = [line for line, ids in searched.items() if entry.claim in ids]
        if not searched:
            raise InputError(f"{where}, but the input has no individual claims. Use an adjustment.")
        if not found:
            raise InputError(
                f"{where}, which {entry.line or 'the data'} does not have at the valuation date. Write it as in "
                "claims.csv, in quotes if it starts with a zero."
            )
        if len(found) > 1:
            raise InputError(f"{where}, which is in the lines {' and '.join(found)}. Name its line.")
        if (found[0], entry.claim) in decided:
            raise InputError(f"{where}, as an earlier entry does. Keep one.")
        decided.add((found[0], entry.claim))


def unmet(forecasts: Sequence[Forecast], config: Config) -> Iterator[str]:
    """Warnings on what the settings ask for and the run cannot give."""
    if config.judgement and not any(forecast.model == "selected" for forecast in forecasts):
        yield "The judgement in the configuration was not applied: it changes `selected`, which did not run."
    for line, own in by_line(forecasts).items():
        whole = [forecast for forecast in own if ALL in forecast.paid]
        booked = [forecast for forecast in whole if forecast.model == "selected"] or whole
        if not booked or any("ceded" in forecast.extras for forecast in booked):
            continue
        if layers(config.treaty, line, booked[0].grid) is not None:
            yield (
                f"{booked[0].model} on {line}: there is no reserve net of the treaty, which applies to each claim, "
                "because this model does not simulate every claim of the line."
            )


def _is_later(origin: str, latest: str) -> bool:
    """Whether it is an origin still to come, at the same grain."""
    return origin > latest and re.sub(r"\d", "0", origin) == re.sub(r"\d", "0", latest)


def _lines_named(config: Config) -> dict[str, Collection[str]]:
    cap = config.development_copula.cap
    return {
        "dependence.lines": config.dependence.lines,
        "[[unallocated]]": [entry.line for entry in config.unallocated if entry.line is not None],
        "triangle.lines": config.triangle.lines,
        "conditional_copula.lines": config.conditional_copula.lines,
        "development_copula.cap": cap if isinstance(cap, dict) else (),
    }


def _check_line(where: str, line: str | None, lines: list[str]) -> None:
    if line is not None and line not in lines:
        nearest = get_close_matches(line, lines, n=1)
        hint = f"Did you mean {nearest[0]!r}?" if nearest else f"The lines are {', '.join(lines[:20])}."
        raise InputError(f"{where} names the line {line!r}, which the data does not have. {hint}")
