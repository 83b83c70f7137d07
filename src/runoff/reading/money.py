"""The type that amounts are held in. It is a decimal, so that sums do not depend on their order."""

import polars as pl

MONEY = pl.Decimal(38, 6)
