"""The failures that a user is meant to read."""


class InputError(ValueError):
    """Bad data, settings or usage. The message says what to fix, and the command exits with 2."""


class SourceUnavailable(InputError):
    """The data may yet arrive: a database is down or an extract is late. A scheduled run retries."""


class Unsuitable(Exception):
    """A model cannot be fitted to this line. It is skipped with the message as its reason."""


class RunFailed(Exception):
    """The input is sound but the run cannot go on: a full disk, or a server out of reach. The command exits with 1."""
