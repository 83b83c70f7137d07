"""The real triangles of a Canadian motor insurer.

From Tables 4–6 of Roxane Turcotte, Hélène Cossette and Mathieu Pigeon (2020), "Working with a Parametric Copula-Based
model for Individual Non-Life Loss Reserving".
"""

import polars as pl

FIRST_ORIGIN = 2004
AS_OF = 2011
"""The paper's valuation year. Later cells are what was paid in 2012–2016."""
UNIT = 100_000
"""Dollars to each unit of the triangles."""

INCREMENTAL_PAID: dict[str, list[list[float]]] = {
    "AB": [
        [113, 142, 87, 61, 70, 61, 43, 19],
        [120, 186, 117, 83, 95, 61, 53, 24],
        # Table 4 prints 7 at age 4. Mack's error is 146.1 with 70 and 186.4 with 7, and the paper's own is 146.4.
        [132, 201, 100, 70, 51, 40, 23, 21],
        [157, 220, 135, 95, 98, 77, 26, 17],
        [146, 259, 136, 116, 68, 33, 66, 63],
        [191, 358, 189, 129, 98, 85, 27, 23],
        [221, 324, 176, 111, 72, 86, 28],
        [115, 180, 112, 134, 125, 120],
    ],
    "APD": [
        [256, 36, 0.33, 0.19, 0.06, -0.12, -0.02, -0.02],
        [258, 43, 0.86, 0.24, -0.04, 0.03, 0.00, -0.09],
        [264, 36, 0.40, 0.01, 0.03, -0.01, -0.10, -0.03],
        [230, 34, 0.33, 0.02, -0.18, -0.11, -0.01, 0.00],
        [199, 28, -0.36, -0.03, 0.02, -0.04, 0.00, 0.00],
        [209, 31, 0.10, 0.17, 0.08, 0.05, 0.06, 0.00],
        [222, 41, 1.29, 0.30, 0.20, 0.27, 0.45],
        [278, 46, 0.38, 0.58, 0.40, 0.55],
    ],
    "BI": [
        [9, 17, 26, 64, 85, 124, 81, 55],
        [7, 21, 29, 86, 138, 113, 68, 36],
        [9, 24, 57, 84, 97, 114, 47, 35],
        [7, 31, 100, 108, 133, 87, 43, 27],
        [8, 33, 91, 96, 108, 61, 59, 34],
        [8, 28, 87, 128, 157, 94, 82, 50],
        [8, 41, 86, 150, 124, 142, 71],
        [15, 41, 85, 128, 141, 224],
    ],
}


def triangles() -> pl.DataFrame:
    """Incremental paid in $100,000, in the long layout, up to 2016. Development 1 is the accident year."""
    cells = [
        (line, origin, development, float(value))
        for line, rows in INCREMENTAL_PAID.items()
        for origin, row in enumerate(rows, FIRST_ORIGIN)
        for development, value in enumerate(row, 1)
    ]
    return pl.DataFrame(cells, schema=["line", "origin", "development", "value"], orient="row")
