"""The result tables, written once for all models."""
