"""How claims are read, and how their quality is judged."""

from runoff.config.section import Section


class InputSettings(Section):
    pass


class QualitySettings(Section):
    pass
