"""Prefect tasks: one thin wrapper per stage."""
