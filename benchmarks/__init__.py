"""Measurements of accuracy and speed. None is a test."""
