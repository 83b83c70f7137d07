"""Schedule P squares, and the triangles that can be cut from them with their outcomes.

The files are the CAS loss reserving data of Meyers and Shi, in long form: `line`, `origin`, `development`, and
cumulative `paid` and `incurred`, with `premium`. A `line` is one company's book, and ends in the company's code.
"""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Self

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats, Ints
from runoff.grid import Grid
from runoff.models.interface import LineData
from runoff.triangles.triangle import Triangle

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "triangles"
FIRST_DECADE, SECOND_DECADE = FOLDER / "schedule_p_1988.csv", FOLDER / "schedule_p_1998.csv"
SIZE = 10


@dataclass(frozen=True)
class Books:
    """Amounts are by book, origin and age."""

    names: list[str]
    first_year: int
    paid: Floats
    incurred: Floats
    premium: Floats | None
    size: int = SIZE
    """The number of origins, and of ages in the triangle. Later ages, where there are any, show its tail."""
    is_synthetic: bool = False

    @classmethod
    def read(cls, path: Path) -> Self:
        rows = pl.read_csv(path, infer_schema_length=None).sort("line", "origin", "development")
        paid, incurred, premium = (
            rows[name].cast(pl.Float64).to_numpy().reshape(-1, SIZE, SIZE) for name in ("paid", "incurred", "premium")
        )
        return cls(
            rows["line"].unique(maintain_order=True).to_list(), rows["origin"][0], paid, incurred, premium[..., 0]
        )

    @property
    def companies(self) -> Ints:
        """By book: its company's number, from 0."""
        return np.unique([int(name.rpartition("_")[2]) for name in self.names], return_inverse=True)[1]

    @property
    def grid(self) -> Grid:
        return Grid(date(self.first_year + self.size - 1, 12, 31), self.first_year * 12, self.size, self.size)

    @property
    def known(self) -> Bools:
        return np.add.outer(np.arange(self.size), np.arange(self.size)) < self.size

    @property
    def latest_paid(self) -> Floats:
        return self.paid[:, np.arange(self.size), self.grid.latest_age]

    @property
    def outcome(self) -> Floats:
        """By book and origin: what was paid later, inside the triangle."""
        return self.paid[..., self.size - 1] - self.latest_paid

    @property
    def scale(self) -> Floats:
        """By book: all that was paid inside the triangle in the end. Errors are shares of it."""
        return np.maximum(self.paid[..., self.size - 1].sum(axis=1), 1.0)

    @property
    def thirds(self) -> Ints:
        """By book: 0, 1 or 2, from the third that had paid least to the third that had paid most."""
        return np.asarray(3 * self.latest_paid.sum(axis=1).argsort().argsort() // len(self.names))

    def only(self, chosen: Bools) -> Self:
        return replace(
            self,
            names=[name for name, keep in zip(self.names, chosen, strict=True) if keep],
            paid=self.paid[chosen],
            incurred=self.incurred[chosen],
            premium=None if self.premium is None else self.premium[chosen],
        )

    def cut(self, first: int, size: int) -> Self:
        """A smaller triangle, from the origin with this number on."""
        origins = slice(first, first + size)
        premium = None if self.premium is None else self.premium[:, origins]
        paid, incurred = self.paid[:, origins], self.incurred[:, origins]
        return replace(
            self, first_year=self.first_year + first, paid=paid, incurred=incurred, premium=premium, size=size
        )

    def hastened(self) -> Self:
        """Synthetic short-tailed books: each year of age stands for two, so the last five origins' amounts emerge
        twice as fast."""
        hastened = replace(self, paid=self.paid[..., 1::2], incurred=self.incurred[..., 1::2], is_synthetic=True)
        return hastened.cut(SIZE // 2, SIZE // 2)

    def delayed(self, delays: Floats) -> Self:
        """Synthetic long-tailed books: each origin's amounts emerge later by 0, 1, 2... years, in random shares
        around `delays`, as on underwriting years or for a reinsurer."""
        shares = np.random.default_rng(1).dirichlet(12 * delays, self.paid.shape[:2])

        def late(amounts: Floats) -> Floats:
            padded = np.pad(amounts, ((0, 0), (0, 0), (len(delays), 0)))
            return np.sum(
                [shares[..., [lag]] * padded[..., len(delays) - lag :][..., :SIZE] for lag in range(len(delays))], 0
            )

        return replace(self, paid=late(self.paid), incurred=late(self.incurred), is_synthetic=True)

    def line(self, book: int, with_incurred: bool = True) -> LineData:
        """What was known of one book at the valuation date."""
        measures = {"paid": self.paid} | ({"incurred": self.incurred} if with_incurred else {})
        triangles = {
            name: Triangle(self.grid, np.where(self.known, amounts[book, :, : self.size], np.nan))
            for name, amounts in measures.items()
        }
        return LineData(
            self.names[book], self.grid, triangles, premium=None if self.premium is None else self.premium[book]
        )
