"""The triangle type and its aggregation."""
