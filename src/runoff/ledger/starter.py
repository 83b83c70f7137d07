"""A commented configuration, written from what is detected in the claims."""

import glob
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from runoff.config import Config
from runoff.config.input import each_of
from runoff.errors import InputError
from runoff.ledger.columns import USED, Columns, identify, missing_from, unused_headers
from runoff.ledger.gather import claim_tables
from runoff.ledger.meaning import check_amounts_are_payments
from runoff.ledger.read import is_joined
from runoff.ledger.records import AMOUNTS, DATES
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
    sources = [(table, _identify(table, config, questions)) for table in claim_tables(claims, config)]
    first = sources[0][0]
    spare = dict.fromkeys(header for table, columns in sources for header in unused_headers(table, columns))
    lines = [
        "# Settings for runoff. Flags on the command line win, and paths are relative to this file.",
        *(_comment(f"{table.name}: {len(table):,} rows; {'; '.join(table.how)}") for table, _ in sources[:5]),
        "",
        f"claims = {_toml([_relative(each, folder) for each in claims])}",
        '# exposure = "exposure.csv"  # line, origin, exposure and, if you have it, premium',
        "",
        f"models = {_toml(config.models)}",
        f"grain = {_toml(config.grain)}  # year, quarter or month",
        f"year_end = {config.year_end}  # the last month of the fiscal year",
        f"simulations = {config.simulations}",
        f"seed = {config.seed}",
        *[_comment(f"covariates = {_toml(list(spare)[:20])}  # unused columns that a model could use")] * bool(spare),
        "",
        "[input]",
        *([f"sheet = {_toml(each_of(config.input.sheet))}"] if config.input.sheet else []),
        *([f"encoding = {_toml(config.input.encoding)}"] if config.input.encoding else []),
        *['# encoding = "cp1252"  # assumed, since the file is not UTF-8'] * bool(first.warnings),
        *_format("date_order", ["day-first", "month-first"], "03/04/2019", sources, _date_orders, questions),
        *_format("decimal_mark", [".", ","], "1.234", sources, _decimal_marks, questions),
        "# open_statuses = []  # further words for open, beside O, Open, Reopened and the like",
        "# closed_statuses = []",
        "# set_aside_up_to = 0.01  # go on without bad rows, up to this share; by default one stops the run",
        "",
        "[input.columns]  # runoff's name = your header",
        *_columns(sources, config, questions),
        "",
        '[quality]  # each action is "warn", "stop" or "off"',
        *(
            f"{name} = {{ action = {_toml(check.action)}, {check.limit[0]} = {check.limit[1]} }}"
            for name, check in config.quality
        ),
    ]
    return Starter("\n".join(lines) + "\n", questions, [path.resolve() for path in find_files(claims)])


def _identify(table: Table, config: Config, questions: list[str]) -> Columns:
    try:
        return identify(table, config)
    except InputError as error:
        questions.append(str(error))
        return Columns("transactions", {}, {})


def _unconfirmed(sources: Sequence[Source], config: Config, questions: list[str]) -> dict[str, str]:
    """The columns whose meaning is in doubt. To write their headers down would confirm them on the user's behalf."""
    found = {}
    for table, columns in sources:
        if columns.paid_taken_as_total:
            found["paid_to_date"] = "assumed; uncomment to confirm that it is paid to date"
        try:
            check_amounts_are_payments(table, columns, config)
        except BadData as error:
            questions += [str(error)] * ("paid" not in found)
            found["paid"] = "TO SETTLE: uncomment only if every amount is a payment"
    return found


def _columns(sources: Sequence[Source], config: Config, questions: list[str]) -> Iterator[str]:
    unconfirmed = _unconfirmed(sources, config, questions)
    yield from (_comment(f"TO SETTLE: {question}") for question in questions if "two ways" not in question)
    joined = is_joined([columns for _, columns in sources])
    missing = dict.fromkeys(name for _, each in sources if each.headers for name in missing_from(each, joined))
    if not any(each.headers for _, each in sources) and not questions:
        missing = dict.fromkeys(missing_from(sources[0][1], joined))
    kinds = [each.kind for _, each in sources if each.kind != "claims"] or ["transactions"]
    for name in dict.fromkeys([*USED[kinds[0]], *missing]):
        headers = list(dict.fromkeys(each.headers[name] for _, each in sources if name in each.headers))
        if name in missing:
            yield f'# {name} = ""  # TO SETTLE: this column is needed, and was not found'
        elif headers:
            setting = f"{name} = {_toml(headers[0] if len(headers) == 1 else headers)}"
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
    headers = [columns.headers[name] for name in AMOUNTS if name in columns.headers]
    return {each.mark for each in parse_numbers(table, headers).values()}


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
        return [f"# TO SETTLE: how to read {example}. Uncomment one.", *(f"# {key} = {_toml(c)}" for c in choices)]
    if len(found) == 1:
        return [f"{key} = {_toml(found.pop())}  # detected; stating it settles a later extract that does not show it"]
    return [f"# {key} = {_toml(choices[0])}  # or {_toml(choices[1])}: how to read {example}"]


def _relative(given: str, folder: Path) -> str:
    if is_address(given):
        return given
    path = Path(given).expanduser().absolute()
    if path.is_relative_to(folder):
        return path.relative_to(folder).as_posix()
    return (path if path.exists() else Path(glob.escape(str(Path.cwd())), Path(given).expanduser())).as_posix()


def _toml(value: str | Sequence[str]) -> str:
    """JSON's strings and lists are TOML's, but for one control character."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "# " + "".join(character if character.isprintable() else " " for character in text)
