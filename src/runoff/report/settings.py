"""A run's settings as the report and the workbook show them."""

from typing import Any

from runoff.config import Config

PLACES: dict[str, Any] = {
    "claims": True,
    "exposure": True,
    "workers": True,
    "dask_storage": True,
    "output": True,
    "schedule": True,
    "input": {"database": True},
    "discount": {"curve": True},
}
"""Where the data lay and how the run was carried out. Neither changes a figure, and both stay on the machine."""


def deciding_settings(config: Config, with_defaults: bool = False) -> dict[str, Any]:
    values: dict[str, Any] = config.model_dump(mode="json", exclude=PLACES, exclude_defaults=not with_defaults)
    return {key: without_none(value) for key, value in values.items() if value not in (None, {})}


def without_none(value: Any) -> Any:
    """TOML has no way to write None, and leaving a key out means the same."""
    if isinstance(value, dict):
        return {key: without_none(each) for key, each in value.items() if each is not None}
    return [without_none(each) for each in value] if isinstance(value, list) else value
