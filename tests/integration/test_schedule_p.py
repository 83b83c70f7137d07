"""The range of `calendar-chain-ladder` against real outcomes."""

from benchmarks.schedule_p import cases, scores, summary


def test_the_range_holds_where_macks_does_not():
    table = summary(scores(cases(), ["calendar-chain-ladder", "mack"], 100)).filter(half="all")
    ours, mack = table.iter_rows(named=True)
    assert ours["triangles"] == mack["triangles"] == 316
    assert 0.67 <= mack["inside_90"] <= 0.76 and 0.85 <= ours["inside_90"] <= 0.95
    assert ours["crps"] < mack["crps"] and ours["error"] < mack["error"]
