"""Chain ladder and Mack against published figures and sums done on paper."""

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats
from support import public_file
from triangle_support import NA, SAMPLES, canadian, factors, fit, line_of, reserves, sample, totals

from runoff.errors import Unsuitable

SMALL = [[100, 150, 165, 170], [200, 320, 336], [100, 120], [300]]


@pytest.mark.parametrize(
    ("rows", "reserve", "by_mack", "log_linear"),
    [
        (sample("genins"), 18_680_855.61, 2_447_094.86, 2_441_364.13),  # Mack (1993), Tables 2 and 3
        (sample("raa"), 52_135.23, 26_909.01, 26_880.74),  # Mack (1994)
        (canadian("AB"), 2_274.20, 146.12, 146.25),  # Turcotte et al., Table 7, from their rounded triangles
        (canadian("BI"), 3_941.18, 674.86, 707.98),
        (canadian("APD"), 42.66, 4.86, 4.86),
        (sample("raa")[:-1], 35_795.79, 10_070.85, 10_008.21),
    ],
    ids=["Taylor-Ashe", "RAA", "AB", "BI", "APD", "RAA without its last origin"],
)
def test_mack_gives_the_reference_figures(rows, reserve, by_mack, log_linear):
    assert reserves(fit("chain-ladder", rows)).sum() == approx(reserve, abs=0.005)
    assert reserves(fit("mack", rows)).sum() == approx(reserve, abs=0.005)
    assert fit("mack", rows).exact.errors["std"][-1] == approx(by_mack, abs=0.005)
    assert fit("mack", rows, sigma="log-linear").exact.errors["std"][-1] == approx(log_linear, abs=0.005)


def test_mack_warns_where_a_factor_rests_on_next_to_nothing():
    def warns(rows):
        return any("quantiles mean little" in warning for warning in fit("mack", rows).warnings)

    assert warns([[1, 1, 1, 1], [0, 0, 0], [1_000, 9_000], [5_000]])
    assert not warns(SMALL)


def test_the_digit_lost_from_the_papers_table_4_shows_in_macks_error():
    rows = canadian("AB")
    rows[2][3:] -= 70 - 7
    assert fit("mack", rows).exact.errors["std"][-1] == approx(186.4, abs=0.05)


def test_mack_with_a_lognormal_ultimate_gives_the_reference_percentiles_on_schedule_p():
    cells = pl.read_csv(SAMPLES / "clrd2025.csv", infer_schema_length=None).sort("AccidentYear", "DevelopmentLag")
    books = cells.filter(pl.col("LOB").is_in(["comauto", "ppauto", "wkcomp", "othliab"])).partition_by("GRCODE", "LOB")
    places = []
    for square in (book["CumPaidLoss"].to_numpy().reshape(10, 10) for book in books if len(book) == 100):
        known, paid = [row[: 10 - origin] for origin, row in enumerate(square)], square[::-1].trace()
        if paid < 1000 or not (np.concatenate(known) > 0).all():
            continue
        fitted = fit("mack", known)
        mean = paid + reserves(fitted).sum()
        variance = np.log1p((fitted.exact.errors["std"][-1] / mean) ** 2)
        places.append(stats.norm.cdf(np.log(square[:, -1].sum() / mean), -variance / 2, np.sqrt(variance)))
    inside, above = np.mean(np.abs(np.array(places) - 0.5) <= 0.45), np.mean(np.array(places) > 0.995)
    assert (inside, above) == approx((0.71, 0.09), abs=0.005)
    assert stats.kstest(places, "uniform").statistic == approx(0.141, abs=0.0005)


def test_the_factors_of_table_4_of_zaroudi_et_al():
    counts = np.genfromtxt(public_file("triangles/iranian_motor_counts.csv"), delimiter=",")[1:, 1:]
    fitted = fit("chain-ladder", [row[~np.isnan(row)] for row in counts])
    assert factors(fitted)[:-1] == approx([1.21794, 1.02632, 1.00591, 1.00205, 1.00068, 1.00031], abs=5e-6)


def test_one_year_error_of_merz_and_wuthrich_2008():
    fitted = fit("mack", sample("mw2008"))
    errors = fitted.exact.errors
    assert reserves(fitted).sum() == approx(2_237_826.11, abs=0.005)
    assert (errors["one_year_std"][-1], errors["std"][-1]) == approx((81_080.55, 108_401.39), abs=0.005)
    # An origin with one step left has no later year.
    assert errors["one_year_std"][1] == approx(errors["std"][1])


def test_macks_1994_tests_on_raa():
    calendar, correlation = fit("mack", sample("raa")).tables["tests"].rows()
    assert calendar[1:4] == approx((14, 12.875, 3.9785), abs=1e-4)
    assert correlation[1:4] == approx((0.070, 0, 1 / 28), abs=5e-4)


def test_a_shocked_diagonal_fails_the_calendar_test():
    calendar = np.add.outer(np.arange(12), np.arange(12))
    noise = np.random.default_rng(0).normal(1, 0.01, (12, 12))
    square = np.cumsum(100 * noise * np.where(calendar % 3 == 0, 1.3, 1.0), axis=1)
    warnings = fit("mack", [row[: 12 - origin] for origin, row in enumerate(square)]).warnings
    assert any("along diagonals" in warning for warning in warnings)


@pytest.mark.parametrize("settings", [{}, {"average": "simple"}, {"tail": 1.05}, {"tail": "exponential"}])
def test_macks_draws_have_his_moments(settings):
    fitted = fit("mack", sample("genins"), **settings)
    draws = totals(fitted, 10_000)
    assert draws.mean() == approx(reserves(fitted).sum(), rel=0.005)
    assert draws.std() == approx(fitted.exact.errors["std"][-1], rel=0.03)


@pytest.mark.parametrize(
    ("settings", "first_factor"),
    [
        ({}, 590 / 400),
        ({"average": "simple"}, (1.5 + 1.6 + 1.2) / 3),
        ({"last_diagonals": 2}, 440 / 300),
        ({"exclude": [{"origin": 2002, "age_months": 12}]}, 270 / 200),
        ({"factors": [{"age_months": 12, "factor": 1.25}]}, 1.25),
        ({"lines": {"main": {"last_diagonals": 1}, "other": {"last_diagonals": 2}}}, 1.2),
    ],
)
def test_the_users_choices_set_the_factor(settings, first_factor):
    fitted = fit("chain-ladder", SMALL, **settings)
    assert factors(fitted)[0] == approx(first_factor)
    assert fitted.exact.paid[0, -1, 0] == approx(300 * (first_factor - 1))


def test_a_choice_that_matches_nothing_is_reported():
    choices = {"exclude": [{"origin": "1999", "age_months": 12}], "factors": [{"age_months": 13, "factor": 2}]}
    excluded, chosen = fit("chain-ladder", SMALL, **choices).warnings
    assert "1999" in excluded and "13 months" in chosen


def test_the_incurred_basis_reserves_the_ultimate_less_what_is_paid():
    data = line_of([[50, 80, 100], [60, 96], [70]], incurred=[[100, 110, 110], [120, 132], [200]])
    fitted = fit("chain-ladder", data, basis="incurred")
    assert reserves(fitted) == approx([10, 36, 150])
    assert fitted.exact.paid[0, 2, :2] == approx([75, 50])  # of an ultimate of 110, 30 and 20 are to come, then 10
    ultimates = fit("chain-ladder", data).tables["ultimates"].filter(origin="2003")
    assert dict(ultimates.select("measure", "ultimate").rows()) == approx({"paid": 140, "incurred": 220})
    with pytest.raises(Unsuitable, match="no case reserves"):
        fit("chain-ladder", SMALL, basis="incurred")


def test_counts_give_ibnr_claims():
    data = line_of([[5, 8, 9], [6, 9], [7]], reported_count=[[10, 15, 18], [20, 30], [40]])
    assert fit("chain-ladder", data).exact.counts == approx(np.array([[0, 0], [6, 0], [20, 12]]))


def test_a_zero_is_a_value():
    assert factors(fit("chain-ladder", [[100, 150], [0, 80], [10]]))[0] == approx(2.3)


def test_an_empty_origin_and_an_age_without_payments_keep_their_places():
    fitted = fit("chain-ladder", [[100, 100, 150, 165], [0, 0, 0], [200, 200], [40]])
    assert fitted.exact.paid[0] == approx(np.array([[0, 0, 0], [0, 0, 0], [100, 30, 0], [0, 20, 6]]))


def test_missing_early_history_and_holes_leave_their_pairs_out():
    rows = [[NA, NA, 300, 330, 363], [100, NA, 200, 220], [100, 200, 300], [50, 100], [10]]
    assert factors(fit("chain-ladder", rows))[:4] == approx([2, 1.5, 1.1, 1.1])


def test_a_hole_on_the_diagonal_is_projected_from_the_cell_before():
    fitted = fit("chain-ladder", [[100, 200, 300], [10, NA], [20]])
    assert reserves(fitted) == approx([0, 20, 40])
    assert "no cell for 2002" in fitted.warnings[0]


def test_more_origins_than_ages_and_the_reverse():
    assert reserves(fit("chain-ladder", [[10, 20], [10, 30], [10, 10], [7]])) == approx([0, 0, 0, 7])
    assert fit("chain-ladder", [[10, 20, 30, 33], [20, 40, 60]]).exact.paid[0] == approx(np.array([[0], [6]]))


def test_a_single_diagonal_needs_the_users_factors():
    rows = [[NA, NA, 90], [NA, 80], [50]]
    with pytest.raises(Unsuitable, match="single diagonal"):
        fit("chain-ladder", rows)
    given = [{"age_months": 12, "factor": 2}, {"age_months": 24, "factor": 1.1}]
    assert reserves(fit("chain-ladder", rows, factors=given)) == approx([0, 8, 60])


def test_a_partial_first_year_only_weighs_less():
    assert factors(fit("chain-ladder", [[10, 40, 44], [100, 180], [100]]))[:2] == approx([2, 1.1])


@pytest.mark.parametrize("sigma", ["mack", "log-linear"])
def test_without_late_development_the_error_stays_finite(sigma):
    rows = [[100, 150, 150, 150, 150], [100, 170, 170, 170], [100, 130, 130], [100, 150], [100]]
    fitted = fit("mack", rows, sigma=sigma)
    # Sigma squared is 100 * (0.2^2 + 0.2^2) / 3, on the origin's 100 and on the factor's 400.
    assert fitted.exact.errors["std"] == approx(np.sqrt(8 / 3 * 125) * np.array([0, 0, 0, 0, 1, 1]))
    assert np.isfinite(totals(fitted, 50)).all()


def test_mack_refuses_where_no_variance_can_be_measured():
    with pytest.raises(Unsuitable, match="two link ratios"):
        fit("mack", [[100, 150], [100]])


def from_factors(steps):
    curve = 100 * np.cumprod([1, *steps])
    return [curve[: len(curve) - origin] for origin in range(len(curve))]


@pytest.mark.parametrize(
    ("tail", "excess"), [("exponential", lambda k: 0.5**k), ("inverse-power", lambda k: 0.8 / k**2.5)]
)
def test_a_fitted_tail_continues_the_curve(tail, excess):
    steps = 1 + excess(np.arange(1.0, 106))
    fitted = fit("chain-ladder", from_factors(steps[:5]), tail=tail)
    assert factors(fitted)[-1] == approx(steps[5:].prod())
    assert fitted.exact.paid[0, 0, 0] == approx(100 * steps[:5].prod() * (steps[5] - 1))


@pytest.mark.parametrize(
    ("tail", "steps"), [("exponential", [1.1, 1.2, 1.3]), ("inverse-power", 1 + 0.5 / np.arange(1, 6) ** 0.9)]
)
def test_a_tail_that_diverges_is_refused(tail, steps):
    with pytest.raises(Unsuitable, match="diverges"):
        fit("chain-ladder", from_factors(steps), tail=tail)


def test_a_given_tail_with_its_errors_follows_mack_1999():
    errors = fit("mack", SMALL, tail=1.05, tail_sigma=0.3, tail_std_error=0.02).exact.errors
    assert reserves(fit("mack", SMALL, tail=1.05))[0] == approx(170 * 0.05)
    assert (errors["process_std"][0], errors["parameter_std"][0]) == approx((0.3 * np.sqrt(170), 0.02 * 170))
