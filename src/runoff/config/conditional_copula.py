"""Settings of `conditional-copula`."""

from runoff.config.section import Section


class ConditionalCopulaSettings(Section):
    pass
