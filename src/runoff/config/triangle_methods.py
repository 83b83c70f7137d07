"""Settings of the triangle methods."""

from runoff.config.section import Section


class TriangleSettings(Section):
    pass
