"""A triangle to look at."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.notebook.display import Displayed, Listing, Part
from runoff.triangles.triangle import Triangle


class DevelopmentTriangle(Displayed):
    """One measure of one line, by origin and age, from `Claims.triangle`.

    Each table is a Polars frame with a row for each origin and a column for each age in months. A cell that has not
    been observed is null.
    """

    def __init__(self, line: str, measure: str, triangle: Triangle) -> None:
        self.line, self.measure, self.as_of = line, measure, triangle.grid.as_of
        self._triangle = triangle
        self._ages = [str(age) for age in triangle.grid.age_months]
        self._steps = [f"{age}-{next_age}" for age, next_age in zip(self._ages, self._ages[1:], strict=False)]

    @property
    def cumulative(self) -> pl.DataFrame:
        """The amount to date at each age."""
        return self._by_origin(self._triangle.cumulative, self._ages)

    @property
    def incremental(self) -> pl.DataFrame:
        """The change since the age before."""
        return self._by_origin(self._triangle.incremental, self._ages)

    @property
    def link_ratios(self) -> pl.DataFrame:
        """Each cumulative amount over the one before it, under headers such as ``12-24``. Null after a zero."""
        cumulative = self._triangle.cumulative
        before, after = cumulative[:, :-1], cumulative[:, 1:]
        return self._by_origin(after / np.where(before == 0, np.nan, before), self._steps)

    def _by_origin(self, cells: Floats, headers: list[str]) -> pl.DataFrame:
        columns = dict(zip(headers, cells.T, strict=True))
        return pl.DataFrame({"origin": self._triangle.grid.origins, **columns}, nan_to_null=True)

    def _parts(self) -> Iterator[Part]:
        title = f"{self.line} at {self.as_of}: {self.measure.replace('_', ' ')}, by age in months"
        decimals = 0 if self.measure.endswith("count") else None
        yield Listing(title, ["Origin", *self._ages], self.cumulative, 1, decimals=decimals)
        if self._steps:
            yield Listing("Link ratios", ["Origin", *self._steps], self.link_ratios.head(-1), 1, decimals=3)
