"""A commented configuration, written from what is detected in the claims."""

import glob
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from runoff.config import Config
from runoff.config.input import each_of
from runoff.errors import InputError
from runoff.ledger.columns import USED, Columns, identify_all, missing_from, unused_headers
from runoff.ledger.doubts.doubt import Unsettled, as_toml, toml_value
from runoff.ledger.gather import claim_tables
from runoff.ledger.read import read_claims
from runoff.ledger.records import DATES
from runoff.reading.dates import parse_dates
from runoff.reading.numbers import parse_numbers
from runoff.reading.problems import BadData, listed
from runoff.reading.sources.files import find_files
from runoff.reading.table import Table
from runoff.storage import Location, is_address

Source = tuple[Table, Columns]


@dataclass(frozen=True)
class Starter:
    text: str
    questions: list[str]
    """What the data could not settle. Each is marked TO SETTLE in the text."""
    files: list[Location]


def starter(claims: Sequence[str], folder: Path, config: Config) -> Starter:
    """For a configuration in `folder`. What would stop `runoff check` is written down as a question instead."""
    questions: list[str] = []
    tables = claim_tables(claims, config)
    sources = list(zip(tables, _identify(tables, config, questions), strict=True))
    first = sources[0][0]
    spare = dict.fromkeys(header for table, columns in sources for header in unused_headers(table, columns))
    lines = [
        "# Settings for runoff. Flags on the command line win, and paths are relative to this file.",
        *(_comment(f"{table.name}: {len(table):,} rows; {'; '.join(table.how)}") for table, _ in sources[:5]),
        "",
        f"claims = {toml_value([_relative(each, folder) for each in claims])}",
        '# exposure = "exposure.csv"  # line, origin, exposure and, if you have it, premium',
        "",
        f"# models = {toml_value(config.models)}  # and incurred-chain-ladder, if there are case reserves",
        f"grain = {toml_value(config.grain)}  # year, quarter or month",
        f"year_end = {config.year_end}  # the last month of the fiscal year",
        f"simulations = {config.simulations}",
        f"seed = {config.seed}",
        *[_comment(f"covariates = {toml_value(list(spare)[:20])}  # unused columns that a model could use")]
        * bool(spare),
        "",
        "[input]",
        *([f"sheet = {toml_value(each_of(config.input.sheet))}"] if config.input.sheet else []),
        *([f"encoding = {toml_value(config.input.encoding)}"] if config.input.encoding else []),
        *['# encoding = "cp1252"  # assumed, since the file is not UTF-8'] * bool(first.warnings),
        *_format("date_order", ["day-first", "month-first"], "03/04/2019", sources, _date_orders, questions),
        *_format("decimal_mark", [".", ","], "1.234", sources, _decimal_marks, questions),
        "# open_statuses = []  # further words for open, beside O, Open, Reopened and the like",
        "# closed_statuses = []",
        "# set_aside_up_to = 0.01  # go on without bad rows, up to this share; by default one stops the run",
        "",
        "[input.columns]  # runoff's name = your header",
        *_columns(sources, questions),
        *_uses(tables, config, questions),
        "",
        '[quality]  # each action is "warn", "stop" or "off"',
        *(
            f"{name} = {{ action = {toml_value(check.action)}, {check.limit[0]} = {check.limit[1]} }}"
            for name, check in config.quality
        ),
    ]
    return Starter("\n".join(lines) + "\n", questions, [path.resolve() for path in find_files(claims)])


def _identify(tables: Sequence[Table], config: Config, questions: list[str]) -> list[Columns]:
    try:
        return identify_all(tables, config)
    except InputError as error:
        questions.append(str(error))
        return [Columns("transactions", {}, {})] * len(tables)


def _uses(tables: Sequence[Table], config: Config, questions: list[str]) -> Iterator[str]:
    """The lines for each column in doubt. They are in force only where the input's own words say what it means."""
    try:
        read_claims(tables, config)
    except Unsettled as error:
        for doubt in error.doubts:
            uses = as_toml(doubt.uses).splitlines()
            questions.append(doubt.finding + " The lines that use it are written: check them." * doubt.sure)
            yield from ["", _comment("TO SETTLE: " * (not doubt.sure) + doubt.finding)]
            yield from uses if doubt.sure else ["# To use it, uncomment:", *map(_comment, uses)]
            yield from [
                *["# To ignore it instead:"] * bool(doubt.otherwise),
                *map(_comment, as_toml(doubt.otherwise).splitlines()),
            ]
    except InputError:
        return  # Marked elsewhere, or a fault in the rows, which is for `runoff check` to list.


def _columns(sources: Sequence[Source], questions: list[str]) -> Iterator[str]:
    # To write this header down would confirm it on the user's behalf.
    assumed = any(each.paid_taken_as_total for _, each in sources)
    unconfirmed = {"paid_to_date": "assumed; uncomment to confirm that it is paid to date"} if assumed else {}
    yield from (_comment(f"TO SETTLE: {question}") for question in questions if "two ways" not in question)
    everything = [columns for _, columns in sources]
    lacking = [missing_from(table, each, everything) for table, each in sources if each.parts or not questions]
    missing = dict.fromkeys(name for names in lacking for name in names)
    kinds = [each.kind for _, each in sources if each.kind != "claims"] or ["transactions"]
    for name in dict.fromkeys([*(name for name in USED[kinds[0]] if name != "origin"), *missing]):
        headers = list(dict.fromkeys(each.headers[name] for _, each in sources if name in each.headers))
        if name in missing:
            yield f'# {name} = ""  # TO SETTLE: this column is needed, and was not found'
        elif headers:
            setting = f"{name} = {toml_value(headers[0] if len(headers) == 1 else headers)}"
            yield f"# {setting}  # {unconfirmed[name]}" if name in unconfirmed else setting
        elif name == "line":
            yield '# line = ""  # not found, so all claims are reserved as one line; name the header if there is one'
        else:
            yield f'# {name} = ""  # optional, and not found'
    if "date" in missing:
        yield "# For loss runs, give valuation_date and paid_to_date in place of date and paid."
    if missing:
        spare = dict.fromkeys(header for table, columns in sources for header in unused_headers(table, columns))
        yield _comment(f"The unused headers are {listed(spare, 100)}.")
        questions.append(f"which headers are {', '.join(missing)}.")


def _date_orders(table: Table, columns: Columns) -> set[str | None]:
    headers = [columns.headers[name] for name in DATES if name in columns.headers]
    return {each.order for each in parse_dates(table, headers).values()}


def _decimal_marks(table: Table, columns: Columns) -> set[str | None]:
    return {each.mark for each in parse_numbers(table, [*columns.amounts]).values()}


def _format(
    key: str,
    choices: list[str],
    example: str,
    sources: Sequence[Source],
    detect: Callable[[Table, Columns], set[str | None]],
    questions: list[str],
) -> list[str]:
    try:
        found = {reading for source in sources for reading in detect(*source) if reading}
    except BadData as error:
        questions.append(str(error))
        return [f"# TO SETTLE: how to read {example}. Uncomment one.", *(f"# {key} = {toml_value(c)}" for c in choices)]
    if len(found) == 1:
        return [
            f"{key} = {toml_value(found.pop())}  # detected; stating it settles a later extract that does not show it"
        ]
    return [f"# {key} = {toml_value(choices[0])}  # or {toml_value(choices[1])}: how to read {example}"]


def _relative(given: str, folder: Path) -> str:
    if is_address(given):
        return given
    path = Path(given).expanduser().absolute()
    if path.is_relative_to(folder):
        return path.relative_to(folder).as_posix()
    return (path if path.exists() else Path(glob.escape(str(Path.cwd())), Path(given).expanduser())).as_posix()


def _comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)
