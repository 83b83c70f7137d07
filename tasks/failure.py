"""What Prefect is told of a failure: one sentence, with no claim in it."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from runoff.errors import InputError, RunFailed, SourceUnavailable


class Stopped(Exception):
    """Stands in for an error whose message may quote claims, since Prefect logs and stores whatever is raised."""

    def __init__(self, summary: str, kind: type[Exception], original: Exception | None = None) -> None:
        super().__init__(summary)
        self.kind = kind
        self.original = original

    def __reduce__(self) -> tuple[type["Stopped"], tuple[str, type[Exception]]]:
        return Stopped, (str(self), self.kind)  # the original never leaves its process

    def in_full(self) -> Exception:
        """The error for the user's own terminal."""
        return self.original or self.kind(str(self))


@contextmanager
def claim_free(doing: str) -> Iterator[None]:
    try:
        yield
    except Stopped:
        raise
    except (InputError, RunFailed, OSError) as error:
        kind = next((kind for kind in (SourceUnavailable, InputError) if isinstance(error, kind)), RunFailed)
        # A message of several lines gives one finding on each.
        raise Stopped(getattr(error, "summary", None) or str(error).partition("\n")[0], kind, error) from None
    except Exception as error:
        if type(error).__module__ == "prefect.exceptions":
            raise  # Prefect steers a run with these
        # The message of a failed schema check, say, lists the rows that failed it.
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}"
        summary = f"An unexpected {type(error).__name__} at {place} stopped {doing}."
        raise Stopped(summary, RunFailed, error).with_traceback(error.__traceback__) from None
