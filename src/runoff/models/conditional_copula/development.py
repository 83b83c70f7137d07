"""What each claim, past or present, was expected still to pay: its size times the multiple for its age."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.arrays import Floats
from runoff.models.conditional_copula import constants
from runoff.models.conditional_copula.adequacy import adequacy_factors
from runoff.models.conditional_copula.closed import Reopenings, fit_reopenings, values_on_closing
from runoff.models.conditional_copula.history import ClaimSteps
from runoff.models.conditional_copula.rates import Rates, fit_rates
from runoff.models.conditional_copula.sizes import (
    SizeFormula,
    cohort_factors,
    emphasis_on_old,
    prior_formula,
    refit,
    whole_above,
)
from runoff.models.conditional_copula.states import States
from runoff.stats.numerics import ratio


@dataclass(frozen=True)
class Development:
    """Amounts are by row of the history, at the latest step's prices."""

    formula: SizeFormula
    own_sizes: Floats
    cohort_factors: Floats
    """By age and step."""
    adequacy: Floats
    """By step."""
    sizes: Floats
    """After both factors."""
    rates: Rates
    reopenings: tuple[Reopenings, ...]
    values: Floats
    """Of closed claims too."""


def fit_development(history: ClaimSteps, states: States, inflation: float, n_future: int) -> Development:
    """Sizes are fitted to values and values come from sizes, so the two are found in turn."""
    reopenings, n_ages = fit_reopenings(history, states, n_future), history.n_steps + n_future
    counted_whole = (states.case_reserve - whole_above(history, states)).clip(0)
    counted_whole *= np.interp(history.age * history.step_years, constants.WHOLE_AGES, [0, 1])
    limited = replace(states, case_reserve=states.case_reserve - counted_whole)
    formula = prior_formula(history, limited)
    multiples: Floats = np.ones(n_ages)
    factors: Floats = np.ones((history.n_steps, history.n_steps))
    adequacy: Floats = np.ones(history.n_steps)
    closed: Floats = np.zeros(len(history.claim))
    values = closed

    for rounds_left in reversed(range(constants.ROUNDS + 1)):
        own = formula.sizes(history, limited)
        if states.has_case_reserves:
            # The priors speak of case reserves, so old claims' sizes add up to theirs.
            rows = np.flatnonzero(history.is_open)
            weights = emphasis_on_old(history, states, rows, power=2)
            own *= ratio(weights @ limited.case_reserve[rows], weights @ own[rows])
        if not rounds_left:
            factors = cohort_factors(history, states, own)
            pulled = values * np.where(history.is_open, factors[history.age, history.step], 1)
            adequacy = adequacy_factors(history, states, pulled) if states.has_case_reserves else adequacy
        sizes = own * np.where(states.weight > 0, (factors * adequacy)[history.age, history.step], 1) + counted_whole

        closed = values_on_closing(reopenings, states, sizes * multiples[history.age] + closed)
        carried = (sizes + closed / multiples[history.age])[history.moves]
        rates = fit_rates(history, states, sizes, carried, inflation, n_ages)
        multiples = rates.multiples
        values = sizes * multiples[history.age] + closed
        if rounds_left:
            formula = refit(formula, history, limited, values, counted_whole * multiples[history.age])
    # The evidence of small case reserves does not release a large one.
    values += counted_whole * (1 - multiples[history.age]).clip(0)
    return Development(formula, own + counted_whole, factors, adequacy, sizes, rates, reopenings, values)
