"""Building a `Config` from a TOML file and flags."""

import tomllib
from pathlib import Path
from typing import Any

from runoff.config import Config


def load_config(source: Config | str | Path | None = None, **overrides: Any) -> Config:
    """The settings in `source`, with the overrides that are not None on top."""
    if isinstance(source, Config):
        values = source.model_dump()
    else:
        values = tomllib.loads(Path(source).read_text(encoding="utf-8")) if source else {}
    values |= {key: value for key, value in overrides.items() if value is not None}
    if isinstance(values.get("models"), str):
        values["models"] = [name.strip() for name in values["models"].split(",")]
    return Config.model_validate(values)
