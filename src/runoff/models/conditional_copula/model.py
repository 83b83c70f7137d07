"""Fitting `conditional-copula`: margins first, then the copulas and all that the simulation needs."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.arrays import Floats
from runoff.config import Config
from runoff.errors import Unsuitable
from runoff.models.conditional_copula import diagnostics, kernel
from runoff.models.conditional_copula.adequacy import adequacy_factor
from runoff.models.conditional_copula.calendar_risk import calendars, fit_settlement
from runoff.models.conditional_copula.calibration import calibrate
from runoff.models.conditional_copula.case_reserves import oversize
from runoff.models.conditional_copula.copulas import GroupCopula, fit_copula
from runoff.models.conditional_copula.file_habits import usable_history
from runoff.models.conditional_copula.groups import Groups, group_rows
from runoff.models.conditional_copula.history import History
from runoff.models.conditional_copula.inflation import Inflation, fit_inflation
from runoff.models.conditional_copula.margins import GroupMargins, fit_margins
from runoff.models.conditional_copula.reopening import Reopening, fit_reopening
from runoff.models.conditional_copula.simulator import Simulator, variants
from runoff.models.conditional_copula.starts import origin_of_place, todays_starts
from runoff.models.conditional_copula.states import States, restate
from runoff.models.conditional_copula.tail import fading
from runoff.models.conditional_copula.unreported import fit_unreported
from runoff.models.interface import CLAIM_COMPONENTS, Fit, LineData, Margins
from runoff.models.treaty import layers
from runoff.stats.rank_tables import SCORES
from runoff.stats.ridge import in_opposite_pairs

HALF_SAMPLES = 32
FEWEST_LATER_PAYMENTS = 30
LONGEST_TAIL_YEARS = 15
# The fit's own random numbers do not follow the run's seed, so that one book has one fit.
FIT_SEED = 0


def fit(data: LineData, config: Config) -> Margins:
    book = data.require_book()
    rows = usable_history(book, config.unpaid_open_months)
    later_payments = int((rows.was_open & rows.is_observed & (rows.paid > 0)).sum())
    if later_payments < FEWEST_LATER_PAYMENTS:
        raise Unsuitable(
            f"it needs {FEWEST_LATER_PAYMENTS} payments on claims that were open at the start of a "
            f"{rows.step_months}-month step, and the line has {later_payments}"
        )
    groups = group_rows(rows)
    inflation = fit_inflation(rows, groups, _steps_to_run_off(rows, groups), config.conditional_copula.rates(data.line))
    states = restate(book, rows, inflation)
    states = replace(states, oversize=oversize(rows, states, groups))
    margins = tuple(fit_margins(rows, states, groups.rows(group)) for group in range(groups.count))
    return Margins(_Fitting(data, config, rows, groups, inflation, states, margins).finish)


def _steps_to_run_off(rows: History, groups: Groups) -> int:
    """The length of the history, and then as long as it takes 99% of the oldest claims to close."""
    oldest = groups.rows(groups.count - 1)
    staying = (rows.is_open[oldest].sum() + 0.5) / (len(oldest) + 1)
    return rows.n_steps + int(min(np.ceil(np.log(0.01) / np.log(staying)), LONGEST_TAIL_YEARS * 12 / rows.step_months))


@dataclass(frozen=True)
class _Fitting:
    data: LineData
    config: Config
    history: History
    groups: Groups
    inflation: Inflation
    states: States
    margins: tuple[GroupMargins, ...]

    def finish(self) -> Fit:
        data, rows, states, groups = self.data, self.history, self.states, self.groups
        rng, n_future = np.random.default_rng(FIT_SEED), len(self.inflation.future)
        copulas, reopening = self._copulas(rng), fit_reopening(rows, states)
        laws = self._laws(copulas, reopening)
        adequacy = adequacy_factor(rows, self.margins, copulas) if states.has_case_reserves else 1.0
        corrections = calibrate(rows, states, groups, laws, rng)
        corrections[kernel.FIRST_OPEN_GROUP :, :, 0] *= adequacy
        laws = laws._replace(corrections=corrections)
        laws = laws._replace(fading=fading(rows, states, laws, rng))

        chance_of_staying = np.zeros(len(rows.claim))
        for margins, copula in zip(self.margins, copulas, strict=True):
            chance_of_staying[margins.rows] = copula.chance_of_staying
        central, estimated, whole = calendars(
            self.inflation, fit_settlement(rows, chance_of_staying, n_future), states.unit, rng
        )
        unreported = fit_unreported(data, rows, rng, HALF_SAMPLES)
        waking = np.maximum(1 + in_opposite_pairs(rng.standard_normal(HALF_SAMPLES)) / np.sqrt(reopening.events + 1), 0)
        simulator = Simulator(
            data.grid,
            len(states.traits),
            laws,
            *todays_starts(data, rows, states, groups, reopening, unreported, waking),
            origin_of_place(data, rows.step_months),
            whole,
            1 + np.arange(2 * HALF_SAMPLES),
            layers(self.config.treaty, data.line, data.grid),
        )
        tails = {"lighter": self._values(-1), "heavier": self._values(1)}
        return Fit(
            CLAIM_COMPONENTS,
            simulator.n_periods,
            simulator,
            tables={
                "inflation": diagnostics.inflation_table(self.inflation, rows, data.grid),
                "margins": diagnostics.margins_table(groups, self.margins, copulas, states.unit),
                "dependence": diagnostics.dependence_table(groups, copulas, states),
                "by_age": diagnostics.by_age_table(rows, states, self.margins, copulas),
                "margin_check": diagnostics.margin_check_table(self.margins, copulas, states.unit),
                "corrections": diagnostics.corrections_table(groups, laws, rows.n_steps),
            },
            notes=(
                f"Claims move in {rows.step_months}-month steps, learnt from {rows.n_steps} past steps, "
                f"{'with' if states.has_case_reserves else 'without'} case reserves.",
                diagnostics.inflation_note(self.inflation, rows, self.config.conditional_copula.rates(data.line)),
            ),
            warnings=(
                *rows.warnings,
                *diagnostics.adequacy_warnings(adequacy),
                *diagnostics.oversize_warnings(rows, states),
            ),
            variants=variants(simulator, central, estimated, tails),
        )

    def _copulas(self, rng: np.random.Generator) -> list[GroupCopula]:
        # Whole claims are resampled, since one claim's rows are not independent.
        flips = 2 * rng.integers(2, size=(len(self.states.traits), HALF_SAMPLES), dtype=np.int8) - 1
        copulas: list[GroupCopula] = []
        for group, margins in enumerate(self.margins):
            copulas.append(
                fit_copula(self.history, self.states, margins, flips, group, copulas[-1] if copulas else None)
            )
        return copulas

    def _laws(self, copulas: list[GroupCopula], reopening: Reopening) -> kernel.Laws:
        values = self._values(0)
        return kernel.Laws(
            self.groups.of_age,
            np.array([margins.state_scores for margins in self.margins]),
            values,
            np.stack([copula.coefficients for copula in copulas], axis=1),
            np.array([copula.residual_sd for copula in copulas]),
            np.array([copula.score_limits for copula in copulas]),
            np.stack([copula.scales for copula in copulas], axis=1),
            np.array([margins.months for margins in self.margins]),
            reopening.size_edges,
            reopening.wakes_by,
            np.ones((self.groups.count, len(self.inflation.future), 2)),
            np.ones((2 * HALF_SAMPLES + 1, len(self.inflation.years) + 1)),
            values,
            self.history.step_months,
            self.history.step_days,
            self.states.has_case_reserves,
        )

    def _values(self, standard_errors: int) -> Floats:
        """The margins' tables, with the slope of each tail of payments moved by so many standard errors."""
        values = np.array([[margin.table for margin in margins.amounts] for margins in self.margins])
        for group, margins in enumerate(self.margins):
            for index, margin in enumerate(margins.amounts[: kernel.CASE_MARGIN]):
                if tail := margin.tail:
                    above = tail.threshold_score < SCORES
                    moved = replace(tail, slope=tail.slope + standard_errors * tail.slope_error)
                    values[group, index, above] = moved.value(SCORES[above])
        return values
