"""A weighted mean of paid and incurred estimates, on patterns steadied by credibility. See docs/methods."""
