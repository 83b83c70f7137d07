"""The fit, in its two stages: the time laws and margins, then the copula."""

from dataclasses import dataclass
from functools import partial

from runoff.arrays import Floats
from runoff.config import Config
from runoff.config.development_copula import DevelopmentCopulaSettings
from runoff.grid import Grid
from runoff.models.development_copula.cap import reliance_on_cap
from runoff.models.development_copula.dependence import PaymentDependence, fit_dependence
from runoff.models.development_copula.findings import Findings
from runoff.models.development_copula.history import ClaimHistories, read_histories
from runoff.models.development_copula.reporting import expected_reports
from runoff.models.development_copula.settlement import SettlementLaws, fit_settlement
from runoff.models.development_copula.simulator import COMPONENTS, FittedLine, Simulator
from runoff.models.development_copula.sizes import PaymentSizes, fit_sizes
from runoff.models.development_copula.timing import Timing, fit_timing
from runoff.models.interface import Exact, Fit, LineData, Margins
from runoff.models.treaty import Layers, layers

CAP_MULTIPLES = (0.5, 1, 2, 10)
LEAST_MONTHS_PAST_HISTORY = 36


@dataclass(frozen=True)
class FirstStage:
    histories: ClaimHistories
    reports: Floats
    timing: Timing
    sizes: PaymentSizes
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
    return FirstStage(
        histories=histories,
        reports=reports,
        timing=timing,
        sizes=sizes,
        layers=layers(config.treaty, data.line, grid),
        settings=settings,
        findings=Findings.joined([read, counted, timed, sized]),
    )


def second_stage(first: FirstStage) -> tuple[FittedLine, Findings]:
    dependence: PaymentDependence | SettlementLaws
    if first.settings.form == "settlement":
        dependence, found = fit_settlement(first.histories, first.sizes.dimension)
    else:
        dependence, found = fit_dependence(first.histories, first.sizes, first.settings)
    line = FittedLine(
        histories=first.histories,
        reports=first.reports,
        timing=first.timing,
        sizes=first.sizes,
        dependence=dependence,
        layers=first.layers,
    )
    return line, Findings.joined([first.findings, found])


def _ready_to_simulate(first: FirstStage) -> Fit:
    line, findings = second_stage(first)
    simulator, cap = Simulator.of(line), line.sizes.cap
    reliance = reliance_on_cap(line.histories, cap, simulator.claims_at_cap(), line.sizes.endless, first.settings.form)
    findings = Findings.joined([findings, reliance])
    return Fit(
        components=COMPONENTS,
        n_periods=line.reports.shape[1],
        draw=simulator,
        exact=Exact(counts=line.reports),
        tables=findings.tables,
        notes=findings.notes,
        warnings=findings.warnings,
        variants={("cap", f"{times:g} times the cap"): simulator.with_cap(times * cap) for times in CAP_MULTIPLES},
    )


def _horizon(grid: Grid) -> int:
    """Half as long again as the history, and three years more at the least. Anything later falls in the last period."""
    return grid.n_ages + max(grid.n_ages // 2, LEAST_MONTHS_PAST_HISTORY // grid.period_months)
