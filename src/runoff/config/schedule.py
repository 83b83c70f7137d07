"""Settings of the unattended monthly run."""

from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from runoff.config.section import Section


class ScheduleSettings(Section):
    cron: str = "0 6 3 * *"
    """When `runoff serve` starts the monthly run. The default is 06:00 on the third of the month."""
    timezone: str = "UTC"
    """The zone of `cron`, such as `Europe/Paris`. A run values the month end before its scheduled time there."""
    runs: str = "runs"
    """The folder that holds one folder for each monthly run: relative to the configuration file, or as s3://bucket/runs."""
    retries: int = Field(default=6, ge=0, le=1000)
    """How many more times a scheduled run tries a database that is down, or an extract that is late or partial."""
    retry_delay_seconds: float = Field(default=3600, ge=0)
    """The wait before each retry."""
    notify: str | None = Field(default=None, pattern=r"^[a-z0-9-]+/[a-z0-9-]+$")
    """The Prefect notification block to tell of a failure or a breached threshold, as `slack-webhook/reserving`."""
    notify_success: bool = False
    """Also notifies of a month that finished with nothing amiss."""
    alarm_after_hours: float = Field(default=24, gt=0, le=10_000)
    """Notifies when a month still has no run so long after it fell due."""
    change_threshold: float | None = Field(default=None, ge=0)
    """Notifies when a line's estimate for earlier accidents moves by more than this share of its opening reserve."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            # Without a time-zone database, as on a bare Windows, the default must still load.
            return name if name == "UTC" else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone. Write it as Europe/Paris or America/Toronto") from None
