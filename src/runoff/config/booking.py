"""Settings that turn simulated payments into the figures that are booked."""

from pydantic import Field

from runoff.config.section import Section


class Treaty(Section):
    """A per-claim excess-of-loss layer. Without `line` or `origin` it applies to all; the most specific entry wins."""

    line: str | None = None
    origin: str | None = None
    retention: float = Field(ge=0)
    limit: float | None = Field(default=None, gt=0)
