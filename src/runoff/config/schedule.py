"""Settings of the unattended monthly run."""

from runoff.config.section import Section


class ScheduleSettings(Section):
    pass
