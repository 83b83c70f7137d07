import pickle
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from runoff.config.booking import Treaty
from runoff.grid import Grid
from runoff.models.interface import Exact, Fit, Scenarios
from runoff.models.treaty import layers
from runoff.simulation import run
from runoff.simulation.forecast import Draws
from runoff.simulation.run import Job, draw_batch, gather, simulate
from runoff.simulation.total import total

GRID = Grid.spanning(date(2009, 1, 1), date(2011, 12, 31))
MEANS = np.arange(1.0, 19.0).reshape(2, 3, 3)
"""By component, origin and period."""


@dataclass(frozen=True)
class Exponential:
    """Independent cells, so that every moment is known."""

    means: np.ndarray

    def __call__(self, rng, numbers):
        paid = rng.exponential(self.means, (len(numbers), *self.means.shape))
        counts = rng.poisson(self.means[0], paid[:, 0].shape).astype(float)
        return Scenarios(paid, counts, paid[:, -1].sum(axis=(0, 2)), {"expense": paid.sum(axis=1) / 10})


def job(simulations=1_000, line="motor", grid=GRID, means=MEANS, components=("ibnr", "rbns"), seed=0, **more):
    return Job(line, "model", grid, Fit(components, means.shape[-1], Exponential(means), **more), seed, simulations)


def as_bytes(forecast):
    draws = [*forecast.paid.values(), forecast.counts, *forecast.extras.values()]
    arrays = [array for each in draws for array in vars(each).values() if array is not None]
    return [array.tobytes() for array in [*arrays, forecast.claim_reserves, *forecast.variants.values()]]


def test_draws_have_the_moments_of_the_model():
    whole = simulate(job(20_000)).paid["all"]
    assert_allclose(whole.mean, MEANS.sum(axis=0), rtol=0.03)
    assert_allclose(whole.by_origin.var(axis=0), np.square(MEANS).sum(axis=(0, 2)), rtol=0.06)
    assert_allclose(whole.by_period.var(axis=0), np.square(MEANS).sum(axis=(0, 1)), rtol=0.06)


@pytest.mark.parametrize("simulations", [2, 100, 101, 3_333])
def test_every_scenario_is_drawn_once_and_adds_up(simulations):
    forecast = simulate(job(simulations))
    ibnr, rbns, whole = (forecast.paid[name] for name in ("ibnr", "rbns", "all"))
    assert len(np.unique(whole.totals)) == simulations
    assert_allclose(ibnr.by_origin + rbns.by_origin, whole.by_origin)
    assert_allclose(whole.by_period.sum(axis=1), whole.totals)
    assert_allclose(whole.mean.sum(axis=1), whole.by_origin.mean(axis=0))
    assert_allclose(forecast.claim_reserves, rbns.mean.sum(axis=1))
    assert_allclose(forecast.extras["expense"].totals, whole.totals / 10)


def test_the_bytes_are_the_same_for_any_number_of_workers_and_on_a_cluster():
    work = job(1_234, variants={("cap", "lower"): Exponential(MEANS / 2)})
    expected = as_bytes(simulate(work, workers=1))
    for workers in (2, 3, 16):
        assert as_bytes(simulate(work, workers)) == expected
    backwards = [draw_batch(pickle.loads(pickle.dumps(work)), numbers) for numbers in reversed(work.batches)]
    assert as_bytes(gather(work, backwards[::-1])) == expected


@pytest.mark.parametrize("other", [{"seed": 1}, {"line": "home"}, {"model": "another"}])
def test_each_seed_line_and_model_has_independent_draws(other):
    first, second = (simulate(each).paid["all"].totals for each in (job(2_000), replace(job(2_000), **other)))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.08


def test_a_model_is_never_asked_for_more_cells_than_fit_in_a_block(monkeypatch):
    monkeypatch.setattr(run, "CELLS_PER_BLOCK", 7 * MEANS.size)
    asked = []

    def draw(rng, numbers):
        asked.append(numbers)
        return Exponential(MEANS)(rng, numbers)

    forecast = simulate(Job("motor", "model", GRID, Fit(("ibnr", "rbns"), 3, draw), 0, 250), workers=1)
    assert max(map(len, asked)) == 7
    assert [number for numbers in asked for number in numbers] == list(range(250))
    assert_allclose(forecast.paid["all"].totals.mean(), forecast.paid["all"].mean.sum())


def test_exact_means_replace_those_of_the_draws_and_the_tail_is_set_apart():
    whole = simulate(job(5_000, exact=Exact(paid=MEANS))).paid["all"]
    assert_array_equal(whole.mean, [[11, 13, 15], [17, 19, 21], [23, 25, 27]])
    assert_array_equal(whole.tail, [[11, 13, 15], [0, 19, 21], [0, 0, 27]])
    assert_allclose(whole.inside_by_period.mean(axis=0), [17 + 23, 25], rtol=0.04)


def test_a_method_with_no_range_has_means_alone():
    forecast = simulate(Job("motor", "model", GRID, Fit(("all",), 3, exact=Exact(paid=MEANS[:1])), 0, 100))
    assert_array_equal(forecast.headline.mean, MEANS[0])
    assert forecast.headline.totals is None


def test_a_variant_uses_the_same_random_numbers():
    forecast = simulate(job(variants={("prices", "doubled"): Exponential(2 * MEANS)}))
    totals = forecast.paid["all"].totals
    assert_allclose(forecast.variants["prices", "doubled"], 2 * totals[: len(totals) // 5])


def test_many_scenarios_take_half_the_memory_and_keep_their_figures(monkeypatch):
    double = simulate(job()).paid["all"]
    monkeypatch.setattr(run, "MOST_IN_DOUBLE_PRECISION", 10)
    single = simulate(job()).paid["all"]
    assert single.by_origin.nbytes == double.by_origin.nbytes / 2
    assert (single.mean == double.mean).all()
    assert_allclose(single.totals, double.totals, rtol=1e-7)


def test_progress_rises_to_one():
    shares = []
    simulate(job(400), progress=shares.append)
    assert shares == [0.25, 0.5, 0.75, 1]


def test_lines_of_different_spans_are_added_origin_by_origin():
    young_grid = Grid.spanning(date(2011, 1, 1), GRID.as_of)
    young, old = simulate(job(line="home", grid=young_grid, means=MEANS[:, :1, :2])), simulate(job())
    both = total([young, old])
    assert (both.line, both.grid.origins) == ("all", ("2009", "2010", "2011"))
    added, young, old = both.paid["all"], young.paid["all"], old.paid["all"]
    assert_array_equal(added.by_origin[:, :2], old.by_origin[:, :2])
    assert_allclose(added.totals, young.totals + old.totals)
    assert_allclose(added.mean[2], old.mean[2] + np.r_[young.mean[0], 0])
    # The young line has seen one age, so all that it pays is tail although the other line has seen three.
    assert_allclose(added.tail.sum(), old.tail.sum() + young.mean.sum())
    assert_allclose(added.inside_by_period, old.inside_by_period)


def test_a_component_that_one_line_lacks_is_nothing_there():
    motor, home = simulate(job()), simulate(job(line="home", components=("ibnr", "reopened")))
    paid = total([motor, home]).paid
    assert_array_equal(paid["reopened"].by_origin, home.paid["reopened"].by_origin)
    assert_allclose(sum(paid[name].mean for name in ("ibnr", "rbns", "reopened")), paid["all"].mean)


def test_a_line_that_is_not_split_leaves_the_total_unsplit():
    unsplit = simulate(job(line="home", means=MEANS[:1], components=("all",)))
    assert list(total([simulate(job()), unsplit]).paid) == ["all"]


def test_an_amount_that_one_line_has_as_a_mean_alone_is_totalled_as_a_mean():
    motor = simulate(job())
    expense = total([motor, replace(motor, line="home", extras={"expense": Draws(MEANS[0])})]).extras["expense"]
    assert_allclose(expense.mean, motor.extras["expense"].mean + MEANS[0])
    assert expense.totals is expense.tail is None


def test_exact_errors_of_independent_lines_add_in_squares():
    lines = [simulate(job(100, exact=Exact(errors={"std": size * np.array([0, 1, 2, 2.5])}))) for size in (3, 4)]
    assert_allclose(total(lines).errors["std"], [0, 5, 10, 12.5])


def test_reordering_scenarios_makes_lines_dependent_and_keeps_the_mean():
    lines = [simulate(job(line=line)) for line in ("home", "motor")]
    totals = [line.paid["all"].totals for line in lines]
    together = total(lines, [np.argsort(each) for each in totals]).paid["all"]
    assert_allclose(together.totals, np.sort(totals[0]) + np.sort(totals[1]))
    assert_array_equal(together.mean, total(lines).paid["all"].mean)


def test_the_most_specific_treaty_applies():
    treaties = [Treaty(line="motor", origin="2010", retention=3), Treaty(line="motor", retention=2, limit=20)]
    found = layers([*treaties, Treaty(retention=1, limit=10)], "motor", GRID)
    assert (found.retention.tolist(), found.limit.tolist()) == ([2, 3, 2], [20, np.inf, 20])
    assert layers(treaties, "home", GRID) is None
