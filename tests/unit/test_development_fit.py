"""development-copula finds the truth in data that a valuation date has truncated and censored."""

from dataclasses import replace

import development_truth as truth
import numpy as np
import polars as pl
import pytest
from scipy import stats
from support import line_data

from runoff.config.load import load_config
from runoff.models.development_copula.model import first_stage, fit, second_stage
from runoff.stats.counting import Sample, fit_counting

CAP = 100_000
SETTINGS = {"criterion": "bic", "max_dimension": 3, "cap": CAP}


def config(**settings):
    return load_config(development_copula=SETTINGS | settings)


@pytest.fixture(scope="module")
def ledger():
    return truth.claims(60_000)


@pytest.fixture(scope="module")
def data(ledger):
    return line_data(ledger, truth.AS_OF)


@pytest.fixture(scope="module")
def fitted(data):
    return fit(data, config()).fit_copulas()


def assert_recovered(rows, parameters):
    assert rows["parameter"].to_list() == list(parameters)
    for name, estimate, error in rows.select("parameter", "estimate", "standard_error").iter_rows():
        assert abs(estimate - parameters[name]) < 3.5 * error < 0.4 * abs(parameters[name]), name


@pytest.mark.parametrize("variable", [*truth.TIME_LAWS, *truth.MARGINS])
def test_chooses_the_true_law_and_recovers_its_parameters(fitted, variable):
    law, parameters = (truth.TIME_LAWS | truth.MARGINS)[variable]
    table = fitted.tables["time_parameters" if variable in truth.TIME_LAWS else "margin_parameters"]
    chosen = table.filter("chosen", variable=variable)
    assert chosen["law"].unique().to_list() == [law]
    assert_recovered(chosen, parameters)


@pytest.mark.parametrize("method", ["ranks", "ifm"])
def test_recovers_the_copula(fitted, method):
    assert fitted.tables["copula_candidates"].filter(method=method)["law"].to_list() == ["student", "normal", "frank"]
    rho = dict(zip(["rho_1_2", "rho_1_3", "rho_2_3"], truth.CORRELATION[np.triu_indices(3, 1)], strict=True))
    rows = fitted.tables["copula_parameters"].filter(method=method, law="student")
    assert_recovered(rows, rho | {"degrees": truth.DEGREES})
    assert rows["chosen"].all() == (method == "ranks")
    taus = fitted.tables["association"]["kendall_tau"].to_numpy()
    assert taus == pytest.approx(2 / np.pi * np.arcsin(list(rho.values())), abs=0.025)


def test_recovers_the_tail_factor_and_the_chances_of_closing_unpaid(fitted):
    assert fitted.tables["limits"]["tail_factor"].item() == pytest.approx(truth.TAIL_FACTOR, abs=1e-4)
    chances = fitted.tables["closure_without_payment"]
    assert chances.filter(component="ibnr")["chance"].item() == pytest.approx(truth.NIL, abs=0.008)
    waited = np.arange(3)
    nil, paying = truth.NIL * stats.poisson.sf(waited, 1), (1 - truth.NIL) * 0.6 * stats.poisson.sf(waited, 1.5)
    assert chances.filter(component="rbnp")["chance"][:3].to_numpy() == pytest.approx(nil / (nil + paying), abs=0.02)


@pytest.mark.parametrize(("more", "direction"), [(0, -1), (1, 1)], ids=["may be finished", "sure to pay again"])
def test_plainer_readings_of_an_open_claim_would_be_biased(data, fitted, more, direction):
    claims = first_stage(data, config()).histories
    sample = Sample.of((claims.made - 1 + more * claims.is_open).clip(0), claims.made > 0, claims.is_open)
    ours = fitted.tables["time_parameters"].filter("chosen", variable="further payments")["estimate"]
    true_mean = 2.166 * 0.4 / 0.6
    assert ours[0] * (1 - ours[1]) / ours[1] == pytest.approx(true_mean, rel=0.025)
    assert direction * (fit_counting("negative-binomial", sample).law.mean() / true_mean - 1) > 0.04


def test_forecasts_what_was_later_paid_by_component_and_diagonal(ledger, data, fitted):
    scenarios = fitted.draw(np.random.default_rng(1), range(100))
    status = data.book.claims.select("claim_id", "status")
    known = pl.col("date") <= truth.AS_OF
    capped = pl.col("paid").cum_sum().clip(upper_bound=pl.col("paid").filter(known).sum().clip(CAP))
    payments = ledger.drop("status").with_columns(paid=(capped - capped.shift(1, fill_value=0)).over("claim_id"))
    later = payments.filter(~known).join(status, on="claim_id", how="left")
    for index, component in enumerate(fitted.components):
        actual = later.filter(pl.col("status").fill_null("ibnr") == component)["paid"].sum()
        assert scenarios.paid[:, index].sum() / 100 == pytest.approx(actual, rel=0.07), component
    diagonals = later.group_by(year=pl.col("date").dt.year()).agg(pl.col("paid").sum()).sort("year")["paid"][:4]
    assert scenarios.paid.sum(axis=(1, 2)).mean(axis=0)[:4] == pytest.approx(diagonals.to_numpy(), rel=0.07)


@pytest.mark.parametrize("exposure", [None, np.full(truth.YEARS, 250.0)], ids=["per origin", "exposure"])
def test_ibnr_counts_are_the_unreported_share(data, exposure):
    expected = first_stage(replace(data, exposure=exposure), config()).reports
    unreported = 60_000 / truth.YEARS * stats.nbinom.sf(np.arange(truth.YEARS)[::-1], 0.8, 0.5)
    assert expected.sum(axis=1) == pytest.approx(unreported, rel=0.05, abs=10)
    assert expected[-1, :3] == pytest.approx(7_500 * stats.nbinom.pmf([1, 2, 3], 0.8, 0.5), rel=0.05)


def test_the_copula_can_be_fitted_to_closed_claims_alone(data, fitted):
    model, findings = second_stage(first_stage(data, config(copula_claims="closed", copulas=["normal"])))
    closed_pairs = ((model.histories.made > 1) & ~model.histories.is_open).sum()
    assert findings.tables["copula_candidates"]["n"][0] == closed_pairs < fitted.tables["copula_candidates"]["n"][0]


def test_frank_competes_in_two_dimensions(data):
    _, findings = second_stage(first_stage(data, config(max_dimension=2, copulas=["frank"], copula_method="ifm")))
    assert findings.tables["copula_candidates"].filter("chosen").select("method", "law").rows() == [("ifm", "frank")]
    assert findings.tables["association"]["fitted_tau"].item() == pytest.approx(2 / np.pi * np.arcsin(-0.45), abs=0.02)
