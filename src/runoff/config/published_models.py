"""Settings of the arrival, expense, granular and delay models."""

from runoff.config.section import Section


class ArrivalCopulaSettings(Section):
    pass


class ExpenseCopulaSettings(Section):
    pass


class GranularCopulaSettings(Section):
    pass


class DelayMixtureSettings(Section):
    pass
