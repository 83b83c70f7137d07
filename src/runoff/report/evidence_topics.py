"""Why a line's reserve can be believed: the other models, the backtest and the fit."""

from runoff.report.blocks import Columns, Folded, Topic, as_it_is, folded, table, text, topic
from runoff.report.formats import fixed, percent, share_of, signed_percent, total_or_name, words
from runoff.report.glossary import PURE_IBNR, spoken
from runoff.report.page import Page
from runoff.report.view import Record
from runoff.simulation.total import ALL

MODEL: Columns = {"label": ("Model", words)}
MOST_FOLDS = 3
NOT_OF_THE_FIT = ("open_claims", "like_claims", "large_claims", "events")
"""Tables under fits/ that `runoff explain` reads, or that have a topic of their own."""
CHARTED_FITS = {
    "by_age": "Past payments at today's prices, by the claim's age, against the fit of {}.",
    "margin_check": "Quantiles of payment size, against the fit of {}. Points on the dashed line mean a good fit.",
}


def models(page: Page) -> list[Topic]:
    view, mean = page.view, page.total.get("mean")
    wholes = [row for row in view.totals(page.line) if row["component"] == ALL]
    rows = [row | {"gap": None if row is page.total else share_of(row["mean"] - mean, mean)} for row in wholes]
    columns = MODEL | page.amounts(mean="Reserve") | {"gap": (f"Against {page.model}", signed_percent)}
    columns |= page.amounts(std="Std. dev.", p05="5%", p95="95%")
    skipped = [f"{row['model']} was skipped: {row['text']}" for row in page.rows("notes", kind="skipped")]
    several = len(wholes or view.totals(page.line)) > 1
    return topic(
        "Models side by side",
        page.chart("models", "Dots are means, and bands the 5–95% range.") if several else None,
        table(page.labelled(rows), columns, strong=lambda row: row["model"] == page.model) if several else None,
        text(*skipped),
    )


def unreported(page: Page) -> list[Topic]:
    found: dict[str, Record] = {}
    for row in page.rows("reserves", origin=ALL, component="ibnr"):
        found[row["model"]] = row
    for row in page.rows("counts", origin=ALL):
        counts = {"model": row["model"], "count": row["mean"], "fewest": row["p05"], "most": row["p95"]}
        found[row["model"]] = found.get(row["model"], {}) | counts
    columns = MODEL | {"count": ("Claims", fixed(1)), "fewest": ("5%", fixed(0)), "most": ("95%", fixed(0))}
    columns |= page.amounts(mean=PURE_IBNR, p05="5%", p95="95%")
    scored = MODEL | {"as_of": ("Valued at", words), "measure": ("Measure", words)}
    scored |= {name: (header, fixed(0)) for name, header in {"predicted": "Predicted", "actual": "Actual"}.items()}
    outcomes = [
        _with_error(row) | {"label": row["model"]}
        for row in page.view.in_order(page.rows("backtest_ibnr", period_end=ALL))
    ]
    return topic(
        "Unreported claims (pure IBNR)",
        table([row | {"label": row["model"]} for row in page.view.in_order(list(found.values()))], columns),
        table(
            outcomes, scored | {"miss": ("Error", signed_percent)}, note="Against the claims that were reported later."
        ),
    )


def backtest(page: Page) -> list[Topic]:
    view = page.view
    wholes = [_with_error(row) for row in page.labelled(page.rows("backtest", period_end=ALL))]
    if not wholes:
        return []
    diagonals = [_with_error(row) for row in page.booked("backtest", as_of=view.results.as_of)]
    scores = page.amounts(predicted="Predicted", actual="Paid") | {"miss": ("Error", signed_percent)}
    scores |= {"percentile": ("Percentile", percent)}
    horizon = MODEL | {"as_of": ("Valued at", words)} | scores
    horizon |= page.amounts(p05="5%", p95="95%", crps="CRPS", paid_beyond="Paid beyond")
    ranks = MODEL | {"cases": ("Dates", fixed(0)), "error": ("Error", percent), "bias": ("Bias", signed_percent)}
    ranks |= {
        "crps": ("CRPS", percent),
        "coverage": ("Inside 5–95%", percent),
        "rank_error": ("Rank by error", fixed(0)),
    }
    claims = MODEL | {"as_of": ("Valued at", words), "claims": ("Open claims", fixed(0))}
    claims |= page.amounts(predicted="Reserved", actual="Later cost", mean_absolute_error="Mean error per claim")
    several_dates = len({row["as_of"] for row in wholes}) > 1
    has_band = any(row["p05"] is not None for row in diagonals)
    caption = (
        f"Each diagonal after {view.results.as_of}." + f" Bands are the 5–95% range of {page.model_name}." * has_band
    )
    return topic(
        "Backtest",
        page.chart("backtest", caption),
        table(
            diagonals,
            {"period_end": ("Period ending", total_or_name)} | scores,
            note=f"By {page.model_name}. The percentile is the share of scenarios that paid less than was really paid.",
        ),
        table(
            wholes,
            horizon,
            caption="Over the whole horizon",
            note="CRPS scores the whole distribution: lower is better. Paid beyond is what fell past the horizon "
            "or the oldest age seen, and is not scored here.",
        ),
        table(
            [_with_error(row) for row in page.labelled(page.rows("backtest_tail", period_end=ALL))],
            horizon,
            caption="The tail",
            note="What was paid, in all the later data, past the oldest age that had been seen at the valuation date.",
        ),
        table(page.labelled(page.rows("ranking")) if several_dates else [], ranks, caption="Over all dates"),
        table(page.labelled(page.rows("backtest_claims")), claims, caption="Claim by claim"),
    )


def fit(page: Page) -> list[Topic]:
    if page.line == ALL:
        return []
    view = page.view
    fitted = [name.split("/")[1] for name in view.results if name.startswith("fits/")]
    named = view.in_order([{"model": model} for model in fitted] + page.rows("notes"))
    others = [_fit_of(page, model) for model in dict.fromkeys(row["model"] for row in named) if model != page.model]
    charts = [
        page.chart(name, about.format(spoken(view.fit_table(name, page.line)[0])))
        for name, about in CHARTED_FITS.items()
    ]
    return topic(
        "What was fitted, and how well",
        text(*(row["text"] for row in page.booked("notes", kind="warning")), is_caution=True),
        text(*(row["text"] for row in page.booked("notes", kind="note"))),
        *charts,
        _fit_of(page, page.model),
        *(others if len(others) <= MOST_FOLDS else [folded("The fits of the other models", *others)]),
    )


def _fit_of(page: Page, model: str | None) -> Folded | None:
    said = [row for row in page.rows("notes", model=model) if row["kind"] != "skipped" and model != page.model]
    prefix = f"fits/{model}/"
    tables = [
        as_it_is(
            page.view.frame(name, page.line).drop("line"), name.removeprefix(prefix).replace("_", " ").capitalize()
        )
        for name in page.view.results
        if name.startswith(prefix) and name.removeprefix(prefix) not in NOT_OF_THE_FIT
    ]
    return folded(f"The fit of {spoken(model and page.label(model))}", text(*(row["text"] for row in said)), *tables)


def _with_error(row: Record) -> Record:
    return row | {"miss": share_of(row["predicted"] - row["actual"], row["actual"])}
