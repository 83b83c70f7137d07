"""Reserves gross, ceded and net. The models apply the layer to each simulated claim, and the quota share follows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from runoff.arrays import Floats
from runoff.booking.discounting import Discounting
from runoff.booking.frames import Rows, spread, with_total
from runoff.booking.rows import by_origin
from runoff.booking.scenarios import scaled
from runoff.config import Config
from runoff.config.booking import covering
from runoff.models.treaty import layers
from runoff.simulation.forecast import Draws, Forecast


def with_cessions(forecast: Forecast, config: Config) -> Forecast:
    """Completes the extras `ceded` (to the layer), `quota_share` and `quota_share_expense`, where they can be known."""
    gross, grid, extras = forecast.headline, forecast.grid, dict(forecast.extras)
    if gross is None or not (config.treaty or config.quota_share):
        return forecast
    if layers(config.treaty, forecast.line, grid) is None:
        # It cedes nothing, whatever its model, and so can enter the net total.
        extras["ceded"] = less(gross, gross)
    if config.quota_share and "ceded" in extras:
        treaties = [covering(config.quota_share, forecast.line, origin) for origin in grid.origins]
        shares = np.array([found[-1].share if found else 0.0 for found in treaties])
        extras["quota_share"] = scaled(less(gross, extras["ceded"]), grid, shares)
        if "expense" in extras:
            extras["quota_share_expense"] = Draws(extras["expense"].mean * shares[:, None])
    return replace(forecast, extras=extras)


def net_of_reinsurance(forecast: Forecast, gross: Draws) -> Draws | None:
    """None without reinsurance, or where the model cannot apply the layer."""
    if "ceded" not in forecast.extras:
        return None
    retained = less(gross, forecast.extras["ceded"])
    return less(retained, forecast.extras["quota_share"]) if "quota_share" in forecast.extras else retained


def reinsurance(forecast: Forecast, gross: Draws, discounting: Discounting) -> Iterator[Rows]:
    if (net := net_of_reinsurance(forecast, gross)) is None:
        return
    bases = {"gross": gross, "ceded": forecast.extras["ceded"], "net": net}
    if "quota_share" in forecast.extras:
        bases |= {"excess_of_loss": bases["ceded"], "quota_share": forecast.extras["quota_share"]}
        bases["ceded"] = less(gross, net)
    for basis, draws in bases.items():
        ranges = spread(None if draws.by_origin is None else with_total(draws.by_origin))
        columns = {"mean": with_total(draws.mean.sum(axis=1)), **ranges, **discounting.column(draws)}
        is_gross = basis == "gross" or (basis == "net" and not bases["ceded"].mean.any())
        if is_gross and "std" in forecast.errors:
            columns["std"] = forecast.errors["std"]
        yield by_origin(forecast, columns, basis=basis)


def less(whole: Draws, part: Draws) -> Draws:
    """Scenario by scenario."""

    def difference(first: Floats | None, second: Floats | None) -> Floats | None:
        return None if first is None or second is None else first - second

    return Draws(
        mean=whole.mean - part.mean,
        by_origin=difference(whole.by_origin, part.by_origin),
        by_period=difference(whole.by_period, part.by_period),
        inside_by_period=difference(whole.inside_by_period, part.inside_by_period),
    )
