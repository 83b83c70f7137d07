"""Backtests: forecasts against what was later paid."""
