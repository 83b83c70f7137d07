"""Reading a configuration, and what is said of a wrong one."""

from pathlib import Path

import pytest

from runoff.config import Config
from runoff.config.load import load_config
from runoff.errors import InputError
from runoff.reading.sources.files import find_files


def complaint(tmp_path, text, **flags):
    (tmp_path / "runoff.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        load_config(tmp_path / "runoff.toml", **flags)
    return caught.value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("simulation = 5", "runoff.toml: simulation is not a setting. Did you mean simulations?"),
        ("year-end = 5", "Did you mean year_end?"),
        ("[inptu]\nsheet = 'a'", "Did you mean input?"),
        ("[input.columns]\nclaimid = 'a'", "input.columns.claimid is not a setting. Did you mean claim_id?"),
        ("[quality.freshness]\nmax_day = 1", "Did you mean max_days?"),
        ("[[treaty]]\nretention = 1\nlimt = 2", "treaty[1].limt is not a setting. Did you mean limit?"),
        ("[triangle.lines.BI]\ntial = 1.1", "Did you mean tail?"),
        ("date_order = 'day-first'", "It belongs under [input]."),
        ("[input]\nseed = 1", "It belongs before the first [table]."),
        ("grain = 'week'", "grain should be 'year', 'quarter' or 'month', not 'week'."),
        ("simulations = 1_000_000_000", "simulations should be less than or equal to 1000000"),
        ("input = 3", "input should be a table"),
        ("[input]\nsheet = 3", "input.sheet should be a valid string or should be a list, not '3'."),
        ("[input]\nencoding = 'klingon'", "input.encoding must name an encoding"),
        ("[[treaty]]\nlimit = 2", "treaty[1].retention is missing."),
        ("[treaty]\nretention = 2", "write [[treaty]], in double brackets"),
        ("[discount]\nrate = 3%", "0.03 for 3%"),
        ("seed = ", "is not valid TOML"),
        ('claims = ["C:\\Users\\claims.csv"]', "single quotes"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, expected):
    assert expected in str(complaint(tmp_path, text))


def test_a_bad_flag_is_not_blamed_on_the_file(tmp_path):
    assert str(complaint(tmp_path, "seed = 1", seed=-1)) == "seed should be greater than or equal to 0, not '-1'."


@pytest.mark.parametrize(
    "line",
    [
        "postgres = 'postgresql://me:hunter-2@127.0.0.1/claims'",
        "postgres = 'postgresql://me@127.0.0.1/claims?password=hunter-2'",
        "postgres = 'host=127.0.0.1 password = hunter-2'",
        "postgres = 'host=127.0.0.1'\npassword = 'hunter-2'",
        "postgres = 'host=127.0.0.1'\npassword_env = 'hunter-2'",
    ],
)
def test_a_password_is_refused_and_not_repeated(tmp_path, line):
    error = complaint(tmp_path, f"[input.database]\nquery = 'select 1'\n{line}")
    assert "environment variable" in str(error)
    assert "hunter" not in str(error)
    assert error.__context__ is None


def test_paths_in_a_file_are_relative_to_it_and_flags_are_not(tmp_path):
    folder = tmp_path / "motor [2019]"
    folder.mkdir()
    (folder / "run.csv").touch()
    text = "claims = '*.csv'\nexposure = 'e.csv'\n[input.database]\nduckdb = 'c.duckdb'\nquery = 'from claims'"
    (folder / "runoff.toml").write_text(text, encoding="utf-8-sig")
    config = load_config(folder / "runoff.toml")
    assert find_files(config.claims) == [folder / "run.csv"]
    assert Path(config.exposure).parent == Path(config.input.database.duckdb).parent == folder
    assert Path(config.schedule.runs) == folder / "runs"
    assert load_config(folder / "runoff.toml", exposure=Path("mine.csv")).exposure == "mine.csv"


def test_overrides_win_key_by_key():
    first = load_config(seed=3, models="mack, bootstrap", input={"sheet": "a", "decimal_mark": ","})
    second = load_config(first, seed=None, input={"sheet": "b"})
    assert (second.seed, second.models) == (3, ("mack", "bootstrap"))
    assert (second.input.sheet, second.input.decimal_mark) == ("b", ",")
    assert Config.model_validate_json(second.model_dump_json()) == second


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("seed = 1\n# é".encode("cp1252"), "UTF-8, at line 2"),
        ("seed =\u00a01".encode(), "plain spaces"),
        ("grain = “year”".encode(), "plain spaces and quotes"),
    ],
)
def test_what_an_editor_did_to_the_file_is_named(tmp_path, data, expected):
    (tmp_path / "runoff.toml").write_bytes(data)
    with pytest.raises(InputError, match=expected):
        load_config(tmp_path / "runoff.toml")
