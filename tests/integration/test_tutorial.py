"""The tutorial, followed from top to bottom. With RUNOFF_PICTURES=1 it runs at full size and renews its pictures."""

import os
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from operating import skip_pictures
from typer.testing import CliRunner

import runoff
from runoff.cli.main import app
from runoff.report.charts import chart_png
from runoff.runs.history import history

DOCS = Path(__file__).parents[2] / "docs"
RENEWING = bool(os.environ.get("RUNOFF_PICTURES"))


def test_the_tutorial_leads_to_a_booked_run(prefect_server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (DOCS / "tutorial.md").read_text(encoding="utf-8")
    printed = ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        match language:
            case "sh":
                printed = "".join(run(*shlex.split(line)[1:]) for line in block.splitlines())
            case "text":
                assert all(line in printed for line in block.splitlines()), printed
            case "toml":
                with Path("runoff.toml").open("a", encoding="utf-8") as settings:
                    settings.write(f"\n{block}")
            case _:
                exec(block, {})

    assert history("runs").filter(status="booked")["run"].unique().to_list() == ["2016"]
    draft, booked = (runoff.open_run(folder) for folder in ("draft", "runs/2016"))
    before, after = (each.summary().filter(line="all", model="selected")["mean"].item() for each in (draft, booked))
    assert after - before == pytest.approx(1_500_000)
    assert "net_liability" in booked.liability.filter(line="all", model="selected")["step"]

    for name in re.findall(r"images/tutorial-(\w+)\.png", text):
        results = runoff.open_run("backtest") if name == "backtest" else draft
        assert results.chart(name)
        if RENEWING:
            results = replace(results, config=results.config.model_copy(update={"synthetic": True}))
            (DOCS / f"images/tutorial-{name}.png").write_bytes(chart_png(results, name))


def run(command, *arguments):
    fewer = ["--simulations", "100"] if command in ("reserve", "backtest") and not RENEWING else []
    with pytest.MonkeyPatch.context() as patch:
        if "draft" not in arguments:  # the one report that the reader is asked to open
            skip_pictures(patch)
        done = CliRunner().invoke(app, [command, *arguments, *fewer], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout
