"""Prefect flows: the order of the stages."""

import runoff.tasks  # noqa: F401 - sets Prefect's privacy defaults before any module here imports Prefect
