"""The lines of configuration that a message about a triangle file offers."""

import json
from collections.abc import Callable, Mapping

import polars as pl

from runoff.config import Config
from runoff.config.triangle_file import TriangleFileSettings
from runoff.reading.problems import BadData, stop_on_problems


def paste(config: Config, **settings: object) -> str:
    """The end of a sentence, then TOML that holds what the user has set already as well as `settings`."""
    own = config.triangle_file.model_dump(exclude_defaults=True)
    lines = [f"{key} = {_toml(_joined(own.get(key), value))}" for key, value in settings.items()]
    if config.triangle_file == TriangleFileSettings():
        opening, lines = "add this to the file given to --config:", ["[triangle_file]", *lines]
    else:
        opening = "put this under [triangle_file] in the configuration:"
    return "\n    ".join([f"{opening}\n", *lines])


def _joined(old: object, new: object) -> object:
    if isinstance(old, dict) and isinstance(new, dict):
        return old | new
    return [*old, *new] if isinstance(old, tuple) and isinstance(new, list) else new


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def stop_with_advice(source: str, problems: pl.DataFrame, advice: Callable[[], str]) -> None:
    """As `stop_on_problems`, with the advice last so that its lines can be copied to the end."""
    try:
        stop_on_problems(source, [problems])
    except BadData as error:
        raise BadData(f"{error}\n{advice()}".strip(), error.summary) from None
