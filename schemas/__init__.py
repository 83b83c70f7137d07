"""What a table must satisfy to pass from one stage to the next."""

import polars as pl

from runoff.startup import pandas_hidden

with pandas_hidden():
    import pandera.polars as pa

    pa.Check(lambda data: True)(pl.LazyFrame())  # Pandera looks for pandas once more, at its first check.
