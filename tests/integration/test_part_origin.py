"""Valuations in the middle of an accident year."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx
from support import line_data
from triangle_support import fit, padded, reserves, totals

from runoff.grid import Grid
from runoff.models.interface import LineData
from runoff.models.registry import TRIANGLE_MODELS
from runoff.triangles.triangle import Triangle


@pytest.fixture(scope="module")
def steady():
    """Synthetic: 20,000 claims a year, each paid once within three years of its accident."""
    rng, size = np.random.default_rng(0), 140_000
    accident = np.datetime64("2010-01-01") + rng.integers(0, 7 * 365 + 2, size)
    report = accident + rng.integers(0, 40, size) * rng.integers(0, 4, size)
    columns = {"claim_id": np.arange(size), "accident_date": accident, "report_date": report}
    paid_on = report + (950 * rng.random(size) ** 2.5).astype(int)
    return pl.DataFrame(columns | {"date": paid_on, "paid": rng.gamma(4, 250, size).round(2)})


def owed(claims, as_of):
    day = date.fromisoformat(as_of)
    return claims.filter(pl.col("accident_date") <= day, pl.col("date") > day)["paid"].sum()


@pytest.fixture(scope="module")
def in_may(steady):
    """Each claim is reserved in full on the day of its report."""
    reserved = steady.with_columns(date="report_date", paid=0.0, case_reserve="paid")
    claims = pl.concat([reserved, steady.with_columns(case_reserve=0.0)])
    return replace(line_data(claims, "2016-05-31"), exposure=np.full(7, 1000.0))


@pytest.mark.parametrize("as_of", ["2015-12-31", "2016-01-31", "2016-05-31"])
def test_chain_ladder_is_as_accurate_at_any_month_end(steady, as_of):
    assert reserves(fit("chain-ladder", line_data(steady, as_of))).sum() == approx(owed(steady, as_of), rel=0.03)


@pytest.mark.parametrize("model", TRIANGLE_MODELS)
def test_every_method_reserves_only_the_accidents_so_far(steady, in_may, model):
    fitted = fit(model, in_may, loss_ratio=20_000, tweedie_power=1.5)
    mean = totals(fitted, 200).mean() if fitted.exact.paid is None else reserves(fitted).sum()
    assert mean == approx(owed(steady, "2016-05-31"), rel=0.03)


@pytest.mark.parametrize("model", ["mack", "glm-poisson"])
def test_the_draws_match_the_errors(in_may, model):
    fitted = fit(model, in_may)
    by_origin = fitted.draw(np.random.default_rng(0), range(4000)).paid.sum(axis=(1, 3))
    assert (by_origin[:, -1].std(), by_origin.sum(axis=1).std()) == approx(fitted.exact.errors["std"][-2:], rel=0.05)


def test_ibnr_counts_cover_only_the_accidents_so_far(steady, in_may):
    day = date(2016, 5, 31)
    unreported = len(steady.filter(pl.col("accident_date") <= day, pl.col("report_date") > day))
    assert fit("chain-ladder", in_may).exact.counts.sum() == approx(unreported, rel=0.08)


def in_march(whole, cut):
    grid = Grid.spanning(date(2001, 1, 1), date(2000 + len(whole), 3, 31))
    return LineData("main", grid, {"paid": Triangle(grid, padded(whole), Triangle(grid, padded(cut)))})


def test_the_latest_origin_takes_its_factors_from_the_same_months():
    data = in_march([[10, 200, 240], [10, 200], [20]], [[10, 50, 55], [10, 50], [20]])
    assert reserves(fit("chain-ladder", data)) == approx([0, 40, 90])


def test_ages_that_the_same_months_never_reached_go_by_the_whole_origins():
    data = in_march([[0, 200, 240], [10, 200], [20]], [[0, 0, 0], [10, 50], [20]])
    assert reserves(fit("chain-ladder", data)) == approx([0, 40, 100])


def test_where_the_same_months_are_too_thin_for_a_method_the_origin_develops_pro_rata():
    data = in_march(
        [[10, 200, 240, 252], [10, 200, 240], [10, 200], [20]], [[10, 50, 50, 55], [10, 50, 60], [10, 50], [20]]
    )
    fitted = fit("glm-gamma", data)
    assert reserves(fitted)[-1] == approx(2 * 252 / 4 - 20)
    assert "too thin" in fitted.warnings[-1]
