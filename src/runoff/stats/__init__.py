"""Margins, counting laws and copulas."""
