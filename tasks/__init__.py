"""Prefect tasks: one thin wrapper per stage."""

from runoff.tasks.environment import set_defaults

# Prefect reads its settings when it is imported, so they are set before any module here can import it.
set_defaults()
