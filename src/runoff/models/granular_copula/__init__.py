"""Granular reserving in continuous time: accidents, reporting delays and a Poisson process of payments."""
