"""The selections in an edited workbook, as the configuration of a new run."""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from runoff.config import Config
from runoff.config.booking import Judgement
from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.report.privacy import WITHHELD
from runoff.report.settings import PLACES, without_none
from runoff.report.sheets import labels
from runoff.report.sheets.edited import Edits, FactorChange, OriginChoice, read_edits

Values = dict[str, Any]


@dataclass(frozen=True)
class Review:
    """What was changed in a workbook."""

    config: Config
    """The run's settings, with the changes on top."""
    changes: tuple[str, ...]
    """A sentence for each, with its reason."""
    cautions: tuple[str, ...]
    """Where a new run will not agree with the workbook, and what was left out."""
    reserves: Mapping[str, float]
    """By line that has weights: the reserve that the workbook shows."""

    def as_toml(self) -> str:
        # Rates that were read from a file are left to it, so that a new file takes effect.
        read_in = {"discount": {"spot_rates"}} if self.config.discount.curve else None
        values = self.config.model_dump(mode="json", exclude_defaults=True, exclude=read_in)
        return tomli_w.dumps(without_none(values))


def read_selections(workbook: str | Path, config: Config | str | Path | None = None) -> Config:
    """The settings for a run that applies the selections in an edited copy of reserves.xlsx.

    Parameters
    ----------
    workbook
        The copy, saved as .xlsx. Each changed factor, tail, weight or added amount needs a reason beside it.
    config
        The run's configuration, from which are taken the settings that a workbook does not hold: where the claims and
        the exposure are, the database and the schedule.

    Returns
    -------
    Config
        The settings of the workbook's run with the changes on top, to pass as `config=` to `runoff.reserve` or
        `runoff.triangle`. `review` also says what changed, and where a new run will differ from the workbook.

    Examples
    --------
    >>> import runoff
    >>> claims = runoff.example_claims()
    >>> settings = runoff.read_selections("review.xlsx")  # doctest: +SKIP
    >>> reviewed = runoff.reserve(claims, "2015-12-31", config=settings)  # doctest: +SKIP
    """
    return review(workbook, config).config


def review(workbook: str | Path, config: Config | str | Path | None = None) -> Review:
    """`read_selections`, with an account of the changes."""
    path = Path(workbook).expanduser()
    edits = read_edits(path)
    values = _run_settings(edits.settings, path, None if config is None else load_config(config))
    run = load_config(values)
    for line, measure in dict.fromkeys((change.line, change.measure) for change in edits.factors):
        of_line = values.setdefault("triangle", {}).setdefault("lines", {}).setdefault(line, {})
        of_line.setdefault(measure, {}).update(_development(run, edits, line, measure))

    changed = [each for each in edits.origins if each.has_new_weights or each.has_new_adjustment]
    lines = list(dict.fromkeys([*(each.line for each in edits.factors), *(each.line for each in changed)]))
    judgements = list(run.judgement)
    for line in lines:
        if choices := [each for each in edits.origins if each.line == line]:
            judgements = _judgements(judgements, line, choices)
    values["judgement"] = [each.model_dump(exclude_defaults=True) for each in judgements]

    reserves: dict[str, float] = {}
    for each in edits.origins:
        reserves[each.line] = reserves.get(each.line, 0.0) + each.reserve
    return Review(
        config=load_config(values),
        changes=(*map(_factor_sentence, edits.factors), *map(_origin_sentence, changed)),
        cautions=(*edits.cautions, *(caution for line in lines for caution in _cautions(edits, line))),
        reserves=reserves,
    )


def _run_settings(text: str, path: Path, given: Config | None) -> Values:
    """Those in the workbook, and from `given` those that it leaves out."""
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: sheet {labels.SETTINGS!r} is no longer valid TOML: {error}.") from None
    withheld = [key for key, value in values.items() if WITHHELD in repr(value)]
    if given is None:
        if withheld:
            raise InputError(f"{path} withholds claim numbers that its settings need. Add the run's own, as --config.")
        return values
    places = given.model_dump(mode="json", include=PLACES | dict.fromkeys(withheld, True), exclude_defaults=True)
    if list(map(list, given.discount.spot_rates)) != values.get("discount", {}).get("spot_rates"):
        places.pop("discount", None)
    for key, value in places.items():
        values[key] = values.get(key, {}) | value if isinstance(value, dict) and key not in withheld else value
    return values


def _development(run: Config, edits: Edits, line: str, measure: str) -> Values:
    """The keys of `[triangle.lines.LINE.MEASURE]` that change."""
    before = run.triangle.for_line(line).for_measure(measure)
    changes = {each.age_months: each for each in edits.factors if (each.line, each.measure) == (line, measure)}
    values: Values = {}
    if tail := changes.pop(None, None):
        values = {"tail": tail.after, "tail_reason": tail.reason}
    elif isinstance(
        before.tail, str
    ):  # A curve would be fitted again to the new factors, which the workbook did not do.
        reason = before.tail_reason or f"The {before.tail} curve through the factors before they were changed"
        values = {"tail": edits.tails[line, measure], "tail_reason": reason}
    if changes:
        factors = {each.age_months: each.model_dump(exclude_none=True) for each in before.factors}
        for age, change in changes.items():
            assert age is not None
            factors[age] = {"age_months": age, "factor": change.after, "reason": change.reason}
        values["factors"] = [factors[age] for age in sorted(factors)]
    return values


def _judgements(entries: list[Judgement], line: str, choices: list[OriginChoice]) -> list[Judgement]:
    """The entries with a line's new weights and amounts.

    An amount added to a whole line is spread like its reserves, and so would shift between the origins as those change.
    It is written out by origin, as the workbook shows it.
    """
    reweighted = {each.origin for each in choices if each.has_new_weights}
    adding = [entry for entry in entries if entry.line == line and entry.adjustment]
    kept = []
    for entry in entries:
        if entry.line == line and entry.claim is None:
            if not entry.chosen or entry.origin in reweighted:
                continue
            entry = entry.model_copy(update={"adjustment": 0.0})
        kept.append(entry)
    for each in choices:
        if each.has_new_weights:
            kept.append(Judgement(line=line, origin=each.origin, weights=dict(each.weights), reason=each.reason))
        if amount := round(each.adjustment, 6):
            reasons = dict.fromkeys(entry.reason for entry in adding if entry.origin in (None, each.origin))
            reason = each.reason if each.has_new_adjustment else "; ".join(reasons) or "As in the earlier run"
            kept.append(Judgement(line=line, origin=each.origin, adjustment=amount, reason=reason))
    return kept


def _cautions(edits: Edits, line: str) -> Iterator[str]:
    choices = [each for each in edits.origins if each.line == line]
    weighted = {model for each in choices for model in each.weights}
    has_new_factors = any(each.line == line for each in edits.factors)
    lagging = [model for model in edits.lagging.get(line, []) if model in weighted and has_new_factors]
    if lagging:
        yield (
            f"{line}: the workbook holds {' and '.join(lagging)} as values. A new run applies the new factors there "
            "too, so its reserve will differ from the workbook's."
        )
    for each in choices:
        if each.has_judged_claims and (each.has_new_weights or has_new_factors):
            yield (
                f"{line}: a claim of {each.origin} has a figure of its own. A new run finds again how far that is from "
                "the model's, so the origin's reserve may differ from the workbook's."
            )


def _factor_sentence(change: FactorChange) -> str:
    step = "tail" if change.age_months is None else f"factor from {change.age_months} months"
    return f"{change.line}: the {change.measure} {step} is {change.after:.4f}, not {change.before:.4f}. {change.reason}"


def _origin_sentence(choice: OriginChoice) -> str:
    weights = ", ".join(f"{model} {100 * weight:.4g}%" for model, weight in choice.weights.items())
    parts = [f"takes {weights}"] * choice.has_new_weights
    parts += [f"has {choice.adjustment:,.2f} added"] * choice.has_new_adjustment
    return f"{choice.line}: {choice.origin} {' and '.join(parts)}. {choice.reason}"
