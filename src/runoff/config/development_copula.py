"""Settings of `development-copula`."""

from runoff.config.section import Section


class DevelopmentCopulaSettings(Section):
    pass
