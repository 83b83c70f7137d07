"""Which settings each model reads, and warnings on those that change nothing in a run.

A setting is named by its dotted path, without any line. A choice on how a triangle is developed is named for that
triangle, as `triangle.paid.tail`, in whichever table it was written.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from runoff.config import Config
from runoff.config.booking import DEFAULT
from runoff.config.triangle_methods import AVERAGING_KEYS, MEASURES, DevelopmentChoices
from runoff.models.selected import CLAIM_MODEL, TRIANGLE_MODEL
from runoff.models.triangle_methods.history import listed

UNWEIGHTED = ("last_diagonals", "exclude_high_low", "exclude")
PAIRS = ("average", *UNWEIGHTED)
TAIL = ("tail", "tail_reason", "tail_years")
PATTERN = (*PAIRS, "factors", *TAIL)
OWN_WEIGHTS = (*UNWEIGHTED, "factors", *TAIL)
LEVELS = ("volume", "trend", "on_level", "benefit_level", "cape_cod_decay")
EXPECTATIONS = (*LEVELS, "loss_ratio", "expected_ultimate")


def _under(table: str, *keys: str) -> tuple[str, ...]:
    return tuple(f"{table}.{key}" for key in keys)


def _on_basis(*keys: str) -> tuple[str, ...]:
    """On either basis the paid pattern times the payments."""
    timing = [key for key in keys if key in (*PAIRS, "factors")]
    return ("triangle.basis", *_under("triangle.{basis}", *keys), *_under("triangle.paid", *timing))


def _on_incurred(*keys: str) -> tuple[str, ...]:
    return (*_under("triangle.incurred", *keys), *_under("triangle.paid", *PAIRS, "factors"))


READS: dict[str, tuple[str, ...]] = {
    "conditional-copula": ("conditional_copula", "covariates"),
    "development-copula": ("development_copula",),
    "granular-copula": ("granular_copula",),
    "arrival-copula": ("arrival_copula",),
    "expense-copula": ("expense_copula",),
    "delay-mixture": ("delay_mixture",),
    "credible-blend": (
        *_under("triangle.paid", *OWN_WEIGHTS),
        *_under("triangle.incurred", *OWN_WEIGHTS),
        *_under("triangle", *(key for key in EXPECTATIONS if key != "cape_cod_decay")),
    ),
    "chain-ladder": _on_basis(*PATTERN),
    "mack": (*_on_basis(*PATTERN, "tail_sigma", "tail_std_error"), "sigma"),
    "calendar-chain-ladder": (*_on_basis(*OWN_WEIGHTS), "triangle.volume"),
    "bootstrap": _on_basis(*PATTERN),
    "glm-poisson": _on_basis(*UNWEIGHTED, *TAIL),
    "glm-gamma": _on_basis(*UNWEIGHTED, *TAIL),
    "glm-tweedie": (*_on_basis(*UNWEIGHTED, *TAIL), "triangle.tweedie_power"),
    "bornhuetter-ferguson": (*_on_basis(*PATTERN), *_under("triangle", *EXPECTATIONS)),
    "benktander": (*_on_basis(*PATTERN), *_under("triangle", *EXPECTATIONS)),
    "cape-cod": (*_on_basis(*PATTERN), *_under("triangle", *LEVELS)),
    "double-chain-ladder": (
        *_under("triangle.paid", *PAIRS, "factors"),
        *_under("triangle", "rbns_counts", "settlement_delay", "settlement_tail"),
    ),
    "incurred-chain-ladder": _on_incurred(*PATTERN),
    "incurred-bornhuetter-ferguson": (*_on_incurred(*PATTERN), *_under("triangle", *EXPECTATIONS)),
    "incurred-cape-cod": (*_on_incurred(*PATTERN), *_under("triangle", *LEVELS)),
    "munich-chain-ladder": (*_on_basis(*OWN_WEIGHTS), *_under("triangle.incurred", *UNWEIGHTED, "factors"), "sigma"),
    "case-outstanding": _on_incurred(*PAIRS, *TAIL),
    "frequency-severity": (*_on_incurred(*PAIRS, *TAIL), *_under("triangle.paid", *TAIL)),
    "berquist-sherman-paid": _under("triangle.paid", *PAIRS, *TAIL),
    "berquist-sherman-incurred": (*_on_incurred(*PAIRS, *TAIL), "triangle.severity_trend"),
}
"""By model: the keys and whole tables that can move its figures. `{basis}` is the line's basis."""

SECTIONS = {path.partition(".")[0] for paths in READS.values() for path in paths}
TAILS = {
    "conditional_copula.tail": "[conditional_copula] tail",
    "triangle.paid.tail": "[triangle.paid] tail",
    "triangle.incurred.tail": "[triangle.incurred] tail",
}
"""Whoever gives one of these means to move the figure that is booked."""


class FittedModel(Protocol):
    """What this module needs of a `Forecast`."""

    @property
    def line(self) -> str: ...
    @property
    def model(self) -> str: ...
    @property
    def claim_reserves(self) -> object: ...


@dataclass(frozen=True)
class Given:
    """A setting that is not at its default."""

    label: str
    """As the user wrote it."""
    paths: frozenset[str]
    """It is used if a model reads any of these."""


def unused_settings(config: Config, forecasts: Sequence[FittedModel]) -> list[str]:
    """A warning for each setting that no model of the run reads, and for each tail that `selected` does not."""
    by_line = defaultdict(list)
    for forecast in forecasts:
        by_line[forecast.line].append(forecast)
    readers: dict[str, list[str]] = {}
    used, missing_selected = set(), defaultdict(list)
    for line, outcomes in by_line.items():
        if not (settings := list(_given(config, line))):
            continue
        selected = _behind_selected(config, outcomes)
        models = [*(outcome.model for outcome in outcomes), *selected]
        for given in settings:
            readers.setdefault(given.label, [name for name in READS if _reads([name], given.paths, config, line)])
            if _reads(models, given.paths, config, line):
                used.add(given.label)
        tails = [given for given in settings if given.paths & TAILS.keys()]
        if selected and not any(_reads(selected, given.paths, config, line) for given in tails):
            instead = next((label for path, label in TAILS.items() if _reads(selected, [path], config, line)), None)
            for given in tails:
                missing_selected[given.label, ", ".join(selected), instead].append(line)

    warnings = [
        f"{label} is unused: no model of this run reads it." + (f" It is for {listed(models)}." if models else "")
        for label, models in readers.items()
        if label not in used
    ]
    return warnings + [
        f"{label} does not move selected on {listed(lines)}, which is {models}."
        + (f" For that, give {instead}." if instead else "")
        for (label, models, instead), lines in missing_selected.items()
    ]


def _behind_selected(config: Config, outcomes: Sequence[FittedModel]) -> list[str]:
    """The models that make up `selected` on one line. Empty if it did not run."""
    selected = next((outcome for outcome in outcomes if outcome.model == "selected"), None)
    if selected is None:
        return []
    entries = [entry for entry in config.judgement if entry.line in (None, selected.line) and entry.chosen]
    for_every_origin = sorted((entry for entry in entries if entry.origin is None), key=lambda entry: bool(entry.line))
    names = list(for_every_origin[-1].chosen) if for_every_origin else [DEFAULT]
    names += [name for entry in entries if entry.origin is not None for name in entry.chosen]
    default = TRIANGLE_MODEL if selected.claim_reserves is None else CLAIM_MODEL
    return list(dict.fromkeys(default if name == DEFAULT else name for name in names))


def _reads(models: Collection[str], paths: Collection[str], config: Config, line: str) -> bool:
    basis = config.triangle.lines.get(line, {}).get("basis", config.triangle.basis)
    read = {path.format(basis=basis) for model in models for path in READS.get(model, ())}
    return any(path in read or path.partition(".")[0] in read for path in paths)


def _given(config: Config, line: str) -> Iterator[Given]:
    basis = config.triangle.lines.get(line, {}).get("basis", config.triangle.basis)
    for section, values in config.model_dump(include=SECTIONS, exclude_defaults=True).items():
        if not isinstance(values, dict):
            yield Given(section, frozenset([section]))
            continue
        own = values.pop("lines", {}).get(line, {})
        yield from _in_table(section, values, section, basis)
        yield from _in_table(f"{section}.lines.{line}", own, section, basis)


def _in_table(table: str, values: Mapping[str, Any], section: str, basis: str) -> Iterator[Given]:
    for key, value in values.items():
        if section == "triangle" and key in MEASURES:
            yield from _in_table(f"{table}.{key}", value, f"triangle.{key}", basis)
        elif section == "triangle" and key in DevelopmentChoices.model_fields:
            measures = MEASURES if key in AVERAGING_KEYS else [basis]
            yield Given(f"[{table}] {key}", frozenset(f"triangle.{measure}.{key}" for measure in measures))
        elif value is not None:
            yield Given(f"[{table}] {key}", frozenset([f"{section}.{key}"]))
