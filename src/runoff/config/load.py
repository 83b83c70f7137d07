"""Building a `Config` from a TOML file and flags, and saying plainly what is wrong with one."""

import codecs
import difflib
import glob
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from runoff.config import Config
from runoff.errors import InputError

PATH_KEYS = ("claims", "exposure", "dask_storage", "input.database.duckdb", "discount.curve", "schedule.runs")
MAX_FILE_BYTES = 2**24
PROBLEMS_SHOWN = 10
Place = tuple[str | int, ...]
Settings = Config | Mapping[str, Any] | str | os.PathLike[str]
"""The settings themselves, or the path of a TOML file that holds them."""


def load_config(source: Settings | None = None, **overrides: Any) -> Config:
    """The settings in `source`, with the overrides that are not None on top. A table is overridden key by key."""
    from_file = isinstance(source, str | os.PathLike)
    if isinstance(source, Config):
        # Left unset, the models may still be chosen to suit the data.
        values = source.model_dump(exclude={"models"} - source.model_fields_set)
    else:
        values = _read(Path(source)) if isinstance(source, str | os.PathLike) else dict(source or {})
    given = {key: value for key, value in overrides.items() if value is not None}
    values = _merged(values, given)
    if isinstance(values.get("models"), str):
        values["models"] = [name.strip() for name in values["models"].split(",")]
    for key in ("claims", "covariates"):
        if isinstance(values.get(key), str | os.PathLike):
            values[key] = [values[key]]
    values |= {key: _as_text(values[key]) for key in ("claims", "exposure", "dask_storage") if key in values}
    try:
        return _with_curve(Config.model_validate(values))
    except ValidationError as error:
        problems = _problems(error, str(source) if from_file else None, given)
    # Raised out here, so that pydantic's error, which quotes what it was given, is not attached.
    raise InputError("\n".join(problems[:PROBLEMS_SHOWN]))


def _with_curve(config: Config) -> Config:
    """Puts the rates of `discount.curve` among the settings, so that a replay needs no file."""
    if not config.discount.curve or config.discount.spot_rates:
        return config
    from runoff.config.yield_curve import read_curve  # here, as it loads Polars

    discount = config.discount.model_copy(update={"spot_rates": read_curve(config.discount.curve)})
    return config.model_copy(update={"discount": discount})


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.expanduser().open("rb") as file:
            data = file.read(MAX_FILE_BYTES)
    except (OSError, ValueError) as error:
        raise InputError(f"The configuration {path} cannot be opened: {getattr(error, 'strerror', error)}.") from None
    try:
        is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
        values = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(f"The configuration {path} is not text in UTF-8, at line {line}. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        escapes = "hex value" in str(error) or "'\\'" in str(error)
        hint = " Put a Windows path in single quotes." if escapes else ""
        if not hint and (pasted := set(text) & set("\u00a0“”‘’")):
            hint = f" It holds {min(pasted)!r}, as pasted text may. Use plain spaces and quotes."
        if not hint and re.search(r"= *[\d.]+(%|,\d)", text):
            hint = " Write numbers plainly: 0.03 for 3%, and 100000 or 100_000."
        raise InputError(f"The configuration {path} is not valid TOML: {error}.{hint}") from None
    if isinstance(values.setdefault("schedule", {}), dict):
        values["schedule"].setdefault("runs", Config().schedule.runs)
    for key in PATH_KEYS:
        *tables, name = key.split(".")
        table: Any = values
        for each in tables:
            table = table.get(each) if isinstance(table, dict) else None
        if isinstance(table, dict) and name in table:
            table[name] = _beside(path.expanduser().absolute().parent, table[name], may_be_glob=key == "claims")
    return values


def _beside(folder: Path, given: Any, may_be_glob: bool) -> Any:
    """A path in a file is relative to that file, so that a run finds the same data from any working folder."""
    if isinstance(given, list):
        return [_beside(folder, each, may_be_glob) for each in given]
    if not isinstance(given, str) or not given or "://" in given:
        return given
    given = os.path.expanduser(given)  # noqa: PTH111 (Path's own fails on an unknown user)
    is_glob = may_be_glob and glob.escape(given) != given and not (folder / given).exists()
    return str(Path(glob.escape(str(folder)) if is_glob else folder, given))


def _as_text(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_as_text(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _merged(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    def on_top(below: Any, above: Any) -> Any:
        return _merged(below, above) if isinstance(below, Mapping) and isinstance(above, Mapping) else above

    return {**values, **{key: on_top(values.get(key), value) for key, value in overrides.items()}}


def _problems(error: ValidationError, file: str | None, overrides: Mapping[str, Any]) -> list[str]:
    """One sentence for each key. A key that takes several types has one complaint for each."""
    complaints: dict[Place, list[str]] = {}
    given = {}
    for problem in error.errors():
        if problem["type"] == "extra_forbidden":
            complaints[problem["loc"]] = [f"is not a setting{_suggestion(problem['loc'])}"]
            continue
        place = _known_part(problem["loc"])
        text = problem["msg"].removeprefix("Value error, ").rstrip(".")
        for pydantic_words, ours in [
            ("Input should", "should"),
            ("valid tuple", "list"),
            ("Field required", "is missing"),
        ]:
            text = text.replace(pydantic_words, ours)
        text = "should be a table" if problem["type"] == "model_type" else text
        if problem["type"] == "tuple_type" and isinstance(problem["input"], dict):
            text += f": write [[{_dotted(place)}]], in double brackets"
        complaints.setdefault(place, []).append(text)
        # What stands under `database` may be a password in the wrong place.
        simple = isinstance(problem["input"], str | int | float) and "database" not in place
        if simple and text.startswith("should"):
            given[place] = f", not {str(problem['input'])[:60]!r}"
    sentences = []
    for place, texts in complaints.items():
        text = " or ".join(dict.fromkeys(texts)) + given.get(place, "")
        where = f"{file}: " if file and not (place and place[0] in overrides) else ""
        follows_on = text.split()[0] in ("should", "is", "must", "needs", "has")
        sentences.append(f"{where}{_dotted(place)}{' ' if follows_on else ': '}{text}{'.' * (text[-1] not in '.?')}")
    return sentences


def _dotted(place: Place) -> str:
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:] or "the settings"


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _keys(section: type[BaseModel], above: str = "") -> Iterator[str]:
    for name, field in section.model_fields.items():
        yield above + name
        if inner := _section_in(field.annotation):
            yield from _keys(inner, f"{above}{name}.")


def _known_part(place: Place) -> Place:
    """Without the names of types that pydantic adds for a key that takes several."""
    keys = set(_keys(Config))
    while place and ".".join(part for part in place if isinstance(part, str)) not in keys:
        place = place[:-1]
    return place


def _suggestion(place: Place) -> str:
    """The same key in another table, or else the nearest in this one, or else the nearest anywhere."""
    table, name = ".".join(part for part in place[:-1] if isinstance(part, str)), str(place[-1])
    keys = [key.rpartition(".") for key in _keys(Config)]
    here = [key for above, _, key in keys if above == table]
    if name.lower() in ("password", "pwd") and "password_env" in here:
        return ". Put the password in the environment variable PGPASSWORD, or in the one that password_env names"
    tidy = name.lower().replace("-", "_").replace(" ", "_")
    # Reversed, so that of equal keys the one nearest the top is kept.
    elsewhere = {key: f"under [{above}]" if above else "before the first [table]" for above, _, key in reversed(keys)}
    if tidy in elsewhere and tidy not in here:
        return f". It belongs {elsewhere[tidy]}"
    if nearest := difflib.get_close_matches(tidy, here, n=1):
        return f". Did you mean {nearest[0]}?"
    if nearest := difflib.get_close_matches(tidy, elsewhere, n=1, cutoff=0.75):
        return f". Did you mean {nearest[0]}, {elsewhere[nearest[0]]}?"
    return f". The settings here are {', '.join(here)}"
