"""The manual's commands run, its settings load and its links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest
from operating import skip_pictures, small_portfolio
from typer.main import get_command
from typer.testing import CliRunner

import runoff
from runoff.cli.main import app
from runoff.config import Config
from runoff.demo.paper import triangles
from runoff.models import registry

ROOT = Path(__file__).parents[2]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}
TUTORIAL = "docs/tutorial.md"  # its steps build on each other, so test_tutorial.py follows it
SMALLER = {"demo": ["--claims", "900", "--simulations", "50"]}
SMALLER |= dict.fromkeys(["reserve", "backtest", "triangle"], ("--simulations", "50"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.MULTILINE | re.DOTALL)


def commands(page):
    lines = [shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines()]
    return [words[1:] for words in lines if words[:1] == ["runoff"]]


@pytest.fixture
def users_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small_portfolio().write_csv("claims.csv")
    payments = triangles().filter(line="AB")
    payments.write_csv("payments.csv")
    paid = payments.with_columns(pl.col("value").cum_sum().over("origin"))
    paid.write_csv("paid_to_date.csv")
    paid.with_columns(pl.col("value") + 300 / (1 + pl.col("development"))).write_csv("incurred.csv")
    paid.unique("origin", maintain_order=True).select("line", "origin", premium=2_000).write_csv("premium.csv")


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page) and page != TUTORIAL])
def test_the_commands_run(prefect_server, users_files, monkeypatch, page):
    skip_pictures(monkeypatch)
    if not any(words[0] == "init" for words in commands(page)):
        Path("runoff.toml").write_text("claims = ['claims.csv']\nmodels = ['mack']\nsimulations = 50\n")
    for name, *arguments in commands(page):
        if name == "serve" or "--dask" in arguments:
            # These need a port or a cluster, and the tests of operations run them. Here their flags are parsed.
            get_command(app).commands[name].make_context(name, arguments)
            continue
        done = CliRunner().invoke(app, [name, *arguments, *SMALLER.get(name, [])], catch_exceptions=False)
        assert done.exit_code == 0, done.output


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python") and page != TUTORIAL])
def test_the_python_runs(users_files, monkeypatch, page):
    names = {"runoff": runoff}
    for block in blocks(page, "python"):
        exec(block, names)
    if "fit" in names:
        monkeypatch.setitem(registry.MODELS, "example", "example:fit")
        monkeypatch.setitem(sys.modules, "runoff.models.example", SimpleNamespace(fit=names["fit"]))
        names["results"] = runoff.reserve("claims.csv", "2015-12-31", models="example")
    assert names["results"].reserves["mean"].max() > 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_the_settings_load(page):
    for block in blocks(page, "toml"):
        assert Config.model_validate(tomllib.loads(block)) != Config()


@pytest.mark.parametrize("page", PAGES)
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        path = ((ROOT / page).parent / target).resolve() if target else ROOT / page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_page_of_settings_is_current():
    assert runpy.run_path(str(ROOT / "docs/write_configuration.py"))["page"]() == PAGES["docs/configuration.md"]


def test_the_built_manual_searches_and_shows_equations_with_no_other_host(page, tmp_path):
    sphinx = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", ROOT / "docs", tmp_path]
    built = subprocess.run(sphinx, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    html = "".join(path.read_text(encoding="utf-8") for path in tmp_path.rglob("*.html"))
    assert not re.findall(r'<(?:script|link|img|iframe)[^>]* (?:src|href)="(?:https?:)?//[^"]*', html)
    assert not re.findall(r"<m[io]>\\[a-zA-Z]+", html), "a command of LaTeX that MathML was not made of"

    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(f"{(tmp_path / 'search.html').as_uri()}?q=load_claims")
    page.locator("#search-results a", has_text="runoff.load_claims").click()
    page.wait_for_load_state()  # the page is long, and its text may not all be there yet
    assert "Reads and validates claims once" in page.inner_text("article")
    page.goto((tmp_path / "methods/triangles.html").as_uri())
    assert page.locator("math").first.is_visible()
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []
