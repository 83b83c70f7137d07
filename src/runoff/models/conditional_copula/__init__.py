"""Each claim moves step by step, through margins and a normal copula that depend on its state."""
