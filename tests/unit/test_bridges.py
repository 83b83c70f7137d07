"""Every bridge adds up, under judgement, treaties and discounting drawn at random.

The claim-level model here is a toy, which is quick and owes nothing to the real one.
"""

from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest
from forecasts import as_previous, one
from pytest import approx

from runoff import pipeline, stages
from runoff.booking.blend import COMPONENT_OF_STATUS, claim_origins
from runoff.booking.judgement import apply_judgement
from runoff.booking.valuation import Valuation
from runoff.config.load import load_config
from runoff.demo.portfolio import portfolio
from runoff.ledger.read import read_ledger
from runoff.models.interface import CLAIM_COMPONENTS, Fit, LineData, Scenarios
from runoff.models.treaty import layers
from runoff.results.results import RunTables
from runoff.results.tables import tabulate
from runoff.runs.movement import with_movement
from runoff.simulation.run import Job, simulate

LINES, PERIODS = ("AB", "BI"), 4
RIVALS = ("chain-ladder", "incurred-chain-ladder", "mack")


@dataclass(frozen=True)
class Toy:
    """Each open claim, and one unreported claim an origin, makes one lognormal payment in a random period."""

    data: LineData
    treaty: tuple

    def __call__(self, rng, numbers):
        grid, claims = self.data.grid, self.data.book.claims
        unreported = np.zeros(grid.n_origins, int)
        origin = np.append(claim_origins(self.data.book), np.arange(grid.n_origins))
        component = [CLAIM_COMPONENTS.index(COMPONENT_OF_STATUS[status]) for status in claims["status"]]
        paid = np.append(claims["paid_to_date"].cast(float), unreported)
        is_open = np.append(claims["status"] != "closed", unreported + 1)
        amounts = rng.lognormal(9, 1.3, (len(numbers), len(origin))) * is_open
        scenario, period = np.arange(len(numbers))[:, None], rng.integers(PERIODS, size=amounts.shape)
        cube = np.zeros((len(numbers), len(CLAIM_COMPONENTS), grid.n_origins, PERIODS))
        np.add.at(cube, (scenario, np.append(component, unreported), origin, period), amounts)
        extras = {}
        if cover := layers(self.treaty, self.data.line, grid):
            before, after = (
                np.clip(x - cover.retention[origin], 0, cover.limit[origin]) for x in (paid, paid + amounts)
            )
            extras["ceded"] = np.zeros_like(cube[:, 0])
            np.add.at(extras["ceded"], (scenario, origin, period), after - before)
        return Scenarios(cube, claim_totals=amounts[:, : len(claims)].sum(axis=0), extras=extras)


@cache
def ledger():
    return read_ledger(portfolio(1_500, seed=4).filter(pl.col("line").is_in(LINES)), load_config())


@cache
def lines_at(day):
    return pipeline.with_triangles(ledger(), pipeline.classified(ledger(), day, load_config()))


@cache
def rivals(day, index):
    return [stages.forecast(lines_at(day)[index], model, load_config(simulations=100)) for model in RIVALS]


def random_settings(rng, lines):
    def pick(*options):
        return options[rng.integers(len(options))]

    judgement, treaty, quota_share = [], [], []
    for data in lines:
        for origin in (None, *rng.choice(data.grid.origins, 2, replace=False).tolist()):
            scope, entry = {"line": data.line, "origin": origin}, {}
            if rng.random() < 0.6:
                names = rng.choice(["default", *RIVALS], rng.integers(1, 4), replace=False).tolist()
                entry["weights"] = dict(zip(names, rng.dirichlet(np.ones(len(names))).tolist(), strict=True))
            if rng.random() < 0.4:
                entry["adjustment"] = rng.normal(0, pick(1e3, 1e5))
            judgement += [scope | entry | {"reason": "Drawn."}] * bool(entry)
            treaty += [scope | {"retention": pick(0, 2e4, 1e5), "limit": pick(None, 5e4)}] * (rng.random() < 0.4)
            quota_share += [scope | {"share": pick(0.0, 0.3, 1.0)}] * (rng.random() < 0.3)
        for claims in data.book.claims.partition_by("status"):
            figure = {"claim": pick(*claims["claim_id"]), "reserve": pick(0.0, 5e3, 8e5), "reason": "Drawn."}
            judgement += [figure] * (rng.random() < 0.6)
    return {
        "judgement": judgement,
        "treaty": treaty,
        "quota_share": quota_share,
        "unallocated": pick([], [{"ratio": 0.05}], [{"line": "AB", "paid": {2007: 9e3}, "method": "kittel"}]),
        "discount": pick({}, {"rate": -0.01}, {"rate": 0.05, "timing": "end"}, {"spot_rates": [[1, 0.01], [4, 0.06]]}),
        "risk": {"method": pick("confidence_level", "cost_of_capital"), "capital": pick("run-off", "one-year")},
    }


def valued(day, rng):
    lines = lines_at(day)
    config = load_config(models="selected", simulations=100, workers=1, **random_settings(rng, lines))
    outcomes = []
    for index, data in enumerate(lines):
        toy = simulate(Job.of(data, "selected", Fit(CLAIM_COMPONENTS, PERIODS, Toy(data, config.treaty)), config), 1)
        outcomes += apply_judgement(data, [toy, *rivals(day, index)], config)
    valuation = Valuation.of(lines, outcomes, config)
    return RunTables(tabulate(valuation, config), day, config), valuation


def steps(table, line, column="amount"):
    return dict(table.filter(line=line).select("step", column).iter_rows())


def check_scenarios(forecast):
    whole = forecast.paid["all"]
    assert sum(forecast.paid[name].by_origin for name in CLAIM_COMPONENTS) == approx(whole.by_origin, abs=1e-4)
    noise = whole.by_origin.std(axis=0) / np.sqrt(len(whole.by_origin))
    assert (np.abs(whole.by_origin.mean(axis=0) - whole.mean.sum(axis=1)) <= 6 * noise + 0.02 * whole.mean.sum()).all()
    for draws in [whole, *(each for each in forecast.extras.values() if each.by_period is not None)]:
        np.testing.assert_allclose(draws.by_period.sum(axis=1), draws.totals, atol=1e-4)


def check_one_date(results, line):
    total = one(results.reserves, line=line, origin="all", component="all")["mean"]
    ibnr = one(results.reserves, line=line, origin="all", component="ibnr")["mean"]
    mine = pl.lit(True) if line == "all" else pl.col("line") == line
    claims, ultimate = results.claims.filter(mine), one(results.ultimates, line=line, origin="all")
    assert claims["reserve"].sum() == approx(total - ibnr)
    assert results.cashflows.filter(mine)["mean"].sum() == approx(total)
    assert ultimate["ultimate"] == approx(claims["paid_to_date"].sum() + total)
    assert ultimate["broad_ibnr"] == approx(total - claims["case_reserve"].sum())
    if "judgement" in results and line in results.judgement_weights["line"]:
        record, weights = one(results.judgement, line=line, origin="all"), results.judgement_weights.filter(mine)
        assert weights["weight"].dot(weights["reserve"]) + record["claims_effect"] + record["adjustment"] == approx(
            total
        )

    liability = steps(results.liability, line)
    margin = one(results.risk_adjustment, line=line, method=results.config.risk.method)
    expenses = sum(
        results[name].filter(line=line, origin="all").select(pl.coalesce("discounted", "expense")).item()
        for name in ("expenses", "unallocated")
        if name in results
    )
    assert liability["reserve"] == approx(total)
    assert liability["gross_liability"] == approx(margin["liability"] + expenses)
    assert ("net_liability" in liability) == bool(results.config.treaty or results.config.quota_share)
    if "net_liability" in liability:
        basis = dict(results.reinsurance.filter(line=line, origin="all").select("basis", "mean").iter_rows())
        assert basis["gross"] == approx(total) == approx(basis["ceded"] + basis["net"])
        if not results.config.quota_share:
            assert liability["net_liability"] == approx(margin["net_liability"] + expenses)


@pytest.mark.parametrize("seed", range(6))
def test_every_bridge_adds_up(seed):
    rng = np.random.default_rng(seed)
    first, _ = valued(date(2008, 12, 31), rng)
    second, valuation = valued([date(2009, 12, 31), date(2009, 5, 31)][seed % 2], rng)
    second = with_movement(second, valuation, as_previous(first, ledger()))
    for forecast in valuation.forecasts:
        check_scenarios(forecast)
    for judged in second.config.judgement:
        assert judged.claim is None or one(second.claims, claim_id=judged.claim)["reserve"] == judged.reserve

    for line in (*LINES, "all"):
        check_one_date(first, line)
        check_one_date(second, line)
        was, now = (steps(each.liability, line) for each in (first, second))
        for moved, ends in [
            (steps(second.movement, line), "reserve"),
            (steps(second.roll_forward, line, "total"), "gross_liability"),
        ]:
            assert (moved["opening"], moved["closing"]) == approx((was[ends], now[ends]), abs=0.03)
            assert sum(round(100 * amount) for amount in moved.values()) == 2 * round(100 * moved["closing"])
        moved = steps(second.movement, line)
        experience = one(second.actual_vs_expected, line=line, measure="paid", origin="all")
        assert experience["difference"] == approx(moved["actual_vs_expected"], abs=0.03)
        ultimate = one(second.ultimates, line=line, origin="all")
        cost = sum(amount for step, amount in moved.items() if step not in ("opening", "payments", "closing"))
        assert ultimate["ultimate"] - ultimate["previous_ultimate"] == approx(cost, abs=0.05)
