"""`credible-blend` on triangles whose run-off is known by construction."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from support import line_data
from triangle_support import NA, fit, line_of, reserves, sample, totals

from benchmarks.portfolios import Settings, build

SIZES = np.array([100, 300, 120, 90, 200.0])
PAID, INCURRED = np.array([1, 1.8, 2.2, 2.3, 2.35]), np.array([2, 2.3, 2.4, 2.45, 2.5])


def upper(square):
    return [row[: len(square) - origin] for origin, row in enumerate(square)]


def noisy(seed=0):
    """Eight origins of 1,000 each, of which 94% is paid by the oldest age."""
    rng = np.random.default_rng(seed)
    paid = np.cumsum(rng.gamma(np.array([200, 280, 180, 120, 70, 45, 28, 17]) / 2, 2, (8, 8)), axis=1)
    case = np.array([450, 380, 290, 200, 140, 100, 75, 60]) * rng.lognormal(0, 0.1, (8, 8))
    return upper(paid), upper(paid + case)


def blend(paid, choices=None, **more):
    data = line_of(paid, **more)
    fitted = fit("selected", data, **(choices or {}))
    inside = (fitted.exact.paid[0] * data.grid.inside(fitted.n_periods)).sum(axis=1)
    return fitted, inside, reserves(fitted) - inside


@pytest.mark.parametrize(
    ("paid", "incurred"),
    [(PAID, None), (PAID, INCURRED), (np.array([1, 1.3, 1.2, 1.15, 1.15]), None)],
    ids=["paid", "both", "recoveries"],
)
def test_without_noise_it_pays_what_chain_ladder_does(paid, incurred):
    more = {} if incurred is None else {"incurred": upper(np.outer(SIZES, incurred))}
    _, inside, _ = blend(upper(np.outer(SIZES, paid)), **more)
    assert inside == approx(SIZES * (paid[-1] - paid[::-1]), rel=0.01, abs=1e-3)


def test_what_is_outstanding_at_the_oldest_age_is_paid_after_it():
    fitted, _, tail = blend(upper(np.outer(SIZES, PAID)), incurred=upper(np.outer(SIZES, INCURRED)))
    case_at_oldest = SIZES * (INCURRED[-1] - PAID[-1])
    assert (tail >= case_at_oldest).all() and (tail < 1.4 * case_at_oldest).all()
    assert (np.diff(fitted.exact.paid[0, 0, :8]) < 0).all()


def test_a_line_that_has_run_off_has_no_tail():
    paid = upper(np.outer(SIZES, [1, 1.5, 1.6, 1.6, 1.6]))
    assert blend(paid, incurred=upper(np.outer(SIZES, [1.4, 1.6, 1.6, 1.6, 1.6])))[2] == approx(0, abs=1e-3)


def test_a_paid_triangle_alone_gets_no_tail_but_is_told_what_one_would_add():
    fitted, _, tail = blend(upper(np.outer(SIZES, [1, 1.8, 2.3, 2.6, 2.8])))
    assert not tail.any() and any("has no tail" in warning for warning in fitted.warnings)


def test_a_thin_line_of_claims_without_case_reserves_has_a_tail():
    claims = build("medical", Settings(40), seed=1).claims.drop("case_reserve")
    data = line_data(claims.filter(pl.col("accident_date").dt.year() > 2012), "2015-12-31")
    fitted = fit("selected", data)
    assert "Fell back to credible-blend" in fitted.warnings[0] and fitted.exact.paid[0, 0].sum() > 0


def test_the_table_gives_each_origins_reserve():
    paid, incurred = noisy()
    fitted, *_ = blend(paid, {"tail": 1.05}, incurred=incurred, premium=[1500] * 8)
    weight = pl.col("weight")
    table = fitted.tables["blend"].group_by("origin", maintain_order=True)
    sums = table.agg(weight.sum(), least=weight.min(), reserve=weight.dot("reserve"), result=pl.col("result").first())
    assert sums["weight"].to_list() == approx([1] * 8) and sums["least"].min() >= 0
    assert sums["reserve"].to_list() == approx(reserves(fitted)) == sums["result"].to_list()


@pytest.mark.parametrize("factor", [1.0, 1.2])
def test_a_paid_tail_factor_replaces_the_estimated_tail(factor):
    paid, incurred = noisy()
    _, before, _ = blend(paid, incurred=incurred)
    _, inside, tail = blend(paid, {"tail": factor}, incurred=incurred)
    assert inside == approx(before)
    assert tail == approx((factor - 1) * (inside + [row[-1] for row in paid]), abs=1e-9)


def test_an_incurred_tail_factor_is_paid_after_the_oldest_age():
    paid, incurred = upper(np.outer(SIZES, PAID)), upper(np.outer(SIZES, INCURRED))
    _, inside, tail = blend(paid, {"incurred": {"tail": 1.1}}, incurred=incurred)
    assert inside == approx(SIZES * (PAID[-1] - PAID[::-1]), rel=0.01, abs=1e-3)
    assert tail == approx(SIZES * (1.1 * INCURRED[-1] - PAID[-1]), rel=0.01)
    paid, incurred = noisy()
    assert blend(paid, {"incurred": {"tail": 1.5}}, incurred=incurred)[1] == approx(blend(paid, incurred=incurred)[1])


def test_chosen_factors_and_exclusions_are_honoured():
    rows = [list(row) for row in upper(np.outer(SIZES, PAID))]
    chosen = {"factors": [{"age_months": 12, "factor": 2.5}], "tail": 1}
    assert blend(rows, chosen)[1] == approx(reserves(fit("chain-ladder", rows, **chosen)), rel=0.01)
    rows[3][1] *= 3
    excluded = {"exclude": [{"origin": "2004", "age_months": 12}]}
    assert blend(rows, excluded)[1][-1] == approx(200 * 1.35, rel=0.01)
    assert blend(rows)[1][-1] > 1.15 * 200 * 1.35


def test_a_given_loss_ratio_is_the_expected_loss_and_an_unused_choice_is_named():
    fitted, *_ = blend(noisy()[0], {"loss_ratio": 0.9, "average": "simple"}, premium=[2000] * 8)
    expected = fitted.tables["blend"].filter(method="paid expected loss")["reserve"][-1]
    first, *_, last = fitted.tables["pattern"]["paid_share"]
    assert expected == approx(1800 * (last - first))
    assert any("average" in warning for warning in fitted.warnings)


def test_nothing_paid_is_no_business_only_without_premium():
    rows = [[1000, 1800, 2100, 2200], [1100, 2000, 2350], [1250, 2200], [0]]
    assert blend(rows)[1][-1] == 0
    assert blend(rows, premium=[3000] * 4)[1][-1] == approx(1141, rel=0.25), "Cape Cod gives 1,141"


def test_case_reserves_value_a_line_that_has_paid_nothing():
    fitted, *_ = blend([[0]], incurred=[[300]])
    assert 300 < reserves(fitted).sum() < 600 and any("too short" in warning for warning in fitted.warnings)


def test_an_incurred_diagonal_alone_is_left_out_with_a_warning():
    paid, incurred = noisy()
    fitted, inside, _ = blend(paid, incurred=[[*[NA] * (len(row) - 1), row[-1]] for row in incurred])
    assert inside == approx(blend(paid)[1]) and any("Incurred is left out" in each for each in fitted.warnings)


def test_the_reserve_does_not_depend_on_the_currency_unit():
    paid, incurred = noisy()
    in_cents = [[100 * row for row in rows] for rows in (paid, incurred)]
    assert blend(in_cents[0], incurred=in_cents[1])[1] == approx(100 * blend(paid, incurred=incurred)[1])


@pytest.mark.parametrize("growth", [0.8, 1.25])
def test_a_growing_or_shrinking_book_is_not_pulled_back(growth):
    means = np.outer(2000 * growth ** np.arange(8), [0.2, 0.3, 0.2, 0.12, 0.08, 0.05, 0.03, 0.02])
    squares = np.cumsum(np.random.default_rng(0).gamma(means / 2, 2, (20, 8, 8)), axis=2)
    estimates = [blend(upper(square))[1].sum() for square in squares]
    assert np.mean(estimates) == approx(means.sum() - sum(map(sum, upper(means))), rel=0.06)


def test_the_draws_have_the_stated_mean_and_error():
    fitted = fit("selected", sample("genins"))
    drawn, errors = totals(fitted, 10_000), fitted.exact.errors
    assert drawn.mean() == approx(reserves(fitted).sum(), rel=0.01)
    assert drawn.std() == approx(errors["std"][-1], rel=0.04)
    shares = errors["one_year_std"][1:] / errors["std"][1:]
    assert shares[0] == approx(1), "the second origin has one year to go"
    assert (np.diff(shares[:-1]) < 0).all() and shares[-2] > 0.3
