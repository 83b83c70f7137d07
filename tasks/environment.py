"""The settings that runoff gives Prefect, unless the user has set them."""

import os

PRIVACY = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def set_defaults(defaults: dict[str, str] = PRIVACY) -> None:
    for name, value in defaults.items():
        os.environ.setdefault(name, value)
