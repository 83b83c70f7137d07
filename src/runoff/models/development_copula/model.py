"""The fit, in its two stages: the time laws and margins, then the copula."""

from dataclasses import dataclass
from functools import partial

from runoff.arrays import Floats
from runoff.config import Config
from runoff.config.development_copula import DevelopmentCopulaSettings
from runoff.grid import Grid
from runoff.models.development_copula.dependence import fit_dependence
from runoff.models.development_copula.findings import Findings
from runoff.models.development_copula.history import Histories, read_histories
from runoff.models.development_copula.reporting import expected_reports
from runoff.models.development_copula.simulator import COMPONENTS, Model, Simulator
from runoff.models.development_copula.sizes import Sizes, fit_sizes
from runoff.models.development_copula.timing import Timing, fit_timing
from runoff.models.interface import Exact, Fit, LineData, Margins
from runoff.models.treaty import Layers, layers

CAP_MULTIPLES = (0.5, 1, 2, 10)


@dataclass(frozen=True)
class FirstStage:
    histories: Histories
    reports: Floats
    timing: Timing
    sizes: Sizes
    layers: Layers | None
    settings: DevelopmentCopulaSettings
    findings: Findings


def fit(data: LineData, config: Config) -> Margins:
    return Margins(fit_copulas=partial(_ready_to_simulate, first_stage(data, config)))


def first_stage(data: LineData, config: Config) -> FirstStage:
    settings, grid = config.development_copula, data.grid
    histories, read = read_histories(data.require_book())
    reports, counted = expected_reports(histories, grid, data.exposure, _horizon(grid), settings.criterion)
    timing, timed = fit_timing(histories, settings.criterion)
    sizes, sized = fit_sizes(histories, data.line, settings)
    findings = Findings.joined([read, counted, timed, sized])
    return FirstStage(histories, reports, timing, sizes, layers(config.treaty, data.line, grid), settings, findings)


def second_stage(first: FirstStage) -> tuple[Model, Findings]:
    dependence, found = fit_dependence(first.histories, first.sizes, first.settings)
    model = Model(first.histories, first.reports, first.timing, first.sizes, dependence, first.layers)
    return model, Findings.joined([first.findings, found])


def _ready_to_simulate(first: FirstStage) -> Fit:
    model, findings = second_stage(first)
    simulator = Simulator.of(model)
    return Fit(
        COMPONENTS,
        model.reports.shape[1],
        draw=simulator,
        exact=Exact(counts=model.reports),
        tables=findings.tables,
        notes=findings.notes,
        warnings=findings.warnings,
        variants={
            ("cap", f"{multiple:g} times the cap"): simulator.with_cap(multiple * model.sizes.cap)
            for multiple in CAP_MULTIPLES
        },
    )


def _horizon(grid: Grid) -> int:
    """Half as long again as the history, and three years more at the least. Anything later falls in the last period."""
    return grid.n_ages + max(grid.n_ages // 2, 36 // grid.period_months)
