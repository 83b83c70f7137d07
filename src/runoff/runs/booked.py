"""booked.json: who booked a run, when and why. It holds the manifest's hash, and so vouches for every other file."""

from datetime import UTC

from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from runoff.errors import InputError
from runoff.runs.manifest import BOOKED, read_if_there
from runoff.storage import Location


class Booking(BaseModel):
    by: str
    at: AwareDatetime
    reason: str | None
    manifest_sha256: str

    @property
    def when(self) -> str:
        return f"{self.at.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


class Bookings(BaseModel):
    bookings: list[Booking] = Field(min_length=1)
    """Oldest first. A run may be booked again after another took its place, and no entry is ever dropped."""


def read_bookings(folder: Location) -> list[Booking]:
    if (text := read_if_there(folder / BOOKED)) is None:
        return []
    try:
        return Bookings.model_validate_json(text).bookings
    except ValidationError:
        raise InputError(f"{folder / BOOKED} is not a record of booking that runoff can read.") from None
