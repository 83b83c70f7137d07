"""runoff from Python, as a person at a keyboard meets it."""

import doctest
import inspect
from datetime import date
from functools import cache

import polars as pl
import pytest
from operating import skip_pictures, small_portfolio
from polars.testing import assert_frame_equal

import runoff
from runoff.replay import replay

AS_OF = "2012-12-31"
MARKUP = "<b>$x$</b>"
PUBLIC = [getattr(runoff, name) for name in runoff.__all__]


@pytest.fixture(scope="module")
def claims():
    rows = small_portfolio("AB", "BI").with_columns(pl.col("line").replace("BI", MARKUP))
    return runoff.load_claims(rows, simulations=300, seed=4)


@pytest.fixture(scope="module")
def results(claims):
    return runoff.reserve(claims, AS_OF, models=["chain-ladder", "mack"], discount={"rate": 0.03})


@pytest.fixture
def no_pictures(monkeypatch):
    skip_pictures(monkeypatch)


@pytest.mark.parametrize("public", PUBLIC, ids=runoff.__all__)
def test_the_examples_run(public, no_pictures, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("runoff.api.example_claims", cache(runoff.example_claims))
    examples = doctest.DocTestFinder().find(public, globs={})
    assert not sum(doctest.DocTestRunner().run(example).failed for example in examples)
    if inspect.isfunction(public):
        assert examples[0].examples
        assert [name for name in inspect.signature(public).parameters if name not in public.__doc__] == []


def test_loaded_claims_give_the_figures_of_their_source(claims, results):
    rows = small_portfolio("AB", "BI").with_columns(pl.col("line").replace("BI", MARKUP)).to_pandas()
    direct = runoff.reserve(rows, date(2012, 12, 31), models="chain-ladder,mack", simulations=300, seed=4)
    assert_frame_equal(direct.reserves, results.reserves)
    known = claims.at(AS_OF)
    assert known.select("line", "claim_id", "status").equals(results.claims.select("line", "claim_id", "status"))


def test_a_triangle_and_its_link_ratios():
    rows = pl.DataFrame(
        [
            ("a", "2020-03-01", "2020-06-01", 100),
            ("a", "2020-03-01", "2021-06-01", 50),
            ("a", "2020-03-01", "2022-06-01", 30),
            ("b", "2021-03-01", "2022-06-01", 70),
            ("c", "2022-03-01", "2022-12-01", 10),
            ("c", "2022-03-01", "2023-12-01", 999),
        ],
        schema=["claim_id", "accident_date", "date", "paid"],
        orient="row",
    ).with_columns(report_date="accident_date")
    paid = runoff.load_claims(rows).triangle("2022-12-31")
    assert paid.cumulative.rows() == [("2020", 100, 150, 180), ("2021", 0, 70, None), ("2022", 10, None, None)]
    assert paid.incremental.row(0) == ("2020", 100, 50, 30)
    assert paid.link_ratios.to_dict(as_series=False) == {
        "origin": ["2020", "2021", "2022"],
        "12-24": [1.5, None, None],
        "24-36": [1.2, None, None],
    }
    assert "1.500" in repr(paid)


def test_one_model_alone_gives_its_figures_in_a_whole_run(claims, results):
    mack = claims.fit("mack", AS_OF, "AB")
    assert_frame_equal(mack.reserves, results.reserves.filter(line="AB", model="mack").select(mack.reserves.columns))
    assert mack.tables["factors"].equals(results["fits/mack/factors"].filter(line="AB").drop("line"))
    assert mack.scenarios["all"].quantile(0.95, "linear") == pytest.approx(mack.reserves["p95"][-1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda claims: claims.triangle(AS_OF), "Say which line"),
        (lambda claims: claims.triangle(AS_OF, "AB", "payed"), "It has paid"),
        (lambda claims: claims.fit("mak", AS_OF, "AB"), "Did you mean mack"),
        (lambda claims: claims.fit("cape-cod", AS_OF, "AB"), "does not suit AB"),
        (lambda claims: claims.fit("chain-ladder", AS_OF, "AB").scenarios, "no scenarios"),
        (lambda claims: runoff.reserve(claims, AS_OF, exposure="exposure.csv"), "Give it to load_claims"),
        (lambda claims: runoff.reserve(claims, AS_OF, simulation=5), "Did you mean simulations"),
    ],
)
def test_a_mistake_says_what_to_do(claims, call, message):
    with pytest.raises(runoff.InputError, match=message):
        call(claims)


def test_results_show_their_mean_and_complete_by_tab(results):
    total = results.reserves.filter(line="all", origin="all", model="chain-ladder")["mean"].item()
    assert results.summary().filter(line="all")["mean"].to_list() == pytest.approx([total, total])
    assert "mean" in str(results.summary())
    assert f"{total:,.0f}" in repr(results).splitlines()[0] and f"{total:,.0f}" in results._repr_html_()
    assert {"reserves", "cashflows", "save"} <= set(dir(results)) and "reserve" in dir(runoff)
    assert "fits/mack/factors" in results._ipython_key_completions_()
    assert results.to_pandas()["reserves"].equals(results.to_pandas("reserves"))
    assert results.to_pandas("reserves")["mean"].tolist() == results.reserves["mean"].to_list()


def test_a_users_text_stays_text(claims, results):
    for shown in (claims, results, claims.triangle(AS_OF, MARKUP), claims.fit("mack", AS_OF, MARKUP)):
        assert "&lt;b&gt;$x$" in shown._repr_html_() and "<b>$x$" not in shown._repr_html_()
        assert "<b>$x$" in repr(shown)


def test_saved_results_of_a_frame_replay_and_open_the_next_run(claims, results, no_pictures, tmp_path):
    results.save(tmp_path / "december")
    with pytest.raises(runoff.InputError, match="already holds files"):
        results.save(tmp_path / "december")
    with pytest.raises(runoff.InputError, match="Copy the folder"):
        runoff.open_run(tmp_path / "december").save(tmp_path / "copy")
    assert set(replay(tmp_path / "december", tmp_path / "again").same) == set(results)

    june = runoff.reserve(claims, "2013-06-30", models="chain-ladder", previous=tmp_path / "december")
    assert "Change in chain-ladder since 2012-12-31" in repr(june)
