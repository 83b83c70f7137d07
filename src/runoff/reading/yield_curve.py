"""Moved to the configuration, whose setting it reads."""

from runoff.config.yield_curve import read_curve

__all__ = ["read_curve"]
