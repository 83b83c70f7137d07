"""Who may see what a run writes."""

from runoff.config.section import Section


class OutputSettings(Section):
    group_readable: bool = False
    """Lets the folder's group read a run, which holds claims. By default only its owner can."""
