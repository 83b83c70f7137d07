"""Zaroudi et al. (2024): IBNR counts from the gaps between accidents and the reporting delays."""
