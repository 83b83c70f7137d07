"""The `runoff` command. Each command imports its libraries when it runs, so that `--help` answers at once."""

import gc
import os
import sys
from typing import Annotated, NoReturn

import typer

from runoff import startup
from runoff.cli import check, demo, explain, init, reserve, runs, schedule, selections, triangle
from runoff.errors import InputError, RunFailed

app = typer.Typer(
    name="runoff",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    # Typer's own tracebacks can print local variables, which here are claims.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"runoff {version('runoff')}")
        raise typer.Exit


@app.callback()
def _runoff(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """What a non-life insurer still owes on claims that have already happened, with a range."""


# The commands, in the order in which --help lists them.
app.command()(demo.demo)
app.command()(demo.example)
app.command()(init.init)
app.command()(check.check)
app.command()(reserve.reserve)
app.command()(reserve.backtest)
app.command()(triangle.triangle)
app.command()(selections.selections)
app.command()(explain.explain)
app.command()(runs.book)
app.command()(runs.replay)
app.command()(runs.history)
app.command()(schedule.serve)
app.command()(schedule.status)
app.command()(schedule.backfill)


def main() -> None:
    """Exits with 0 for success, 2 for bad input or usage, and 1 for anything else."""
    startup.is_command = True
    for stream in (sys.stdout, sys.stderr):
        # A line's name may hold letters that the terminal's encoding lacks.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="runoff")
    except InputError as error:
        _fail(error, 2)
    except (RunFailed, OSError) as error:
        _fail(error, 1)
    finally:
        gc.freeze()  # or the exit would search all that is loaded for garbage


def _fail(error: Exception, status: int) -> NoReturn:
    if os.environ.get("RUNOFF_DEBUG"):
        raise error
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(status)


if __name__ == "__main__":
    main()
