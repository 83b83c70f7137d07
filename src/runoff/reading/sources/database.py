"""Queries on a DuckDB file or PostgreSQL. Both are opened read-only."""

import io
import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from runoff.errors import InputError, SourceUnavailable
from runoff.limits import MAX_FILE_BYTES, MAX_ROWS
from runoff.reading.problems import BadData
from runoff.reading.settings import Database
from runoff.reading.sources.frames import read_frame
from runoff.reading.sources.raw import Raw, check_shape

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

CONNECT_SECONDS = 10
POSTGRES_NUMBERS = {20, 21, 23, 700, 701, 1700}  # The type numbers of integers, floats and numeric.


def read_queries(database: Database, queries: dict[str, str]) -> list[Raw]:
    """`queries` by the name that messages give them. They all see the data as it was at one moment."""
    queries = {name: query.strip().rstrip("; \t\r\n") for name, query in queries.items()}
    return _from_duckdb(database.duckdb, queries) if database.duckdb else _from_postgres(database, queries)


def _from_duckdb(file: str, queries: dict[str, str]) -> list[Raw]:
    import duckdb

    path = Path(file).expanduser()
    if not path.is_file():
        raise SourceUnavailable(f"The DuckDB file {file} does not exist.")
    # No extension is fetched, and a query reaches nothing but this file.
    options: dict[str, str | bool | int | float | list[str]] = {
        "enable_external_access": False,
        "autoinstall_known_extensions": False,
    }
    try:
        connection = duckdb.connect(path, read_only=True, config=options)
    except (duckdb.Error, UnicodeError) as error:
        locked = "lock" in str(error).lower() or "different configuration" in str(error)
        raise (SourceUnavailable if locked else InputError)(
            f"The DuckDB file {file} cannot be opened: {error}"
        ) from None
    raws = []
    with connection:
        # Otherwise the day of a time with a zone would depend on the machine.
        connection.execute("set timezone = 'UTC'")
        for name, query in queries.items():
            name = f"{name} on {file}"
            try:
                statements = connection.extract_statements(query)
                if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                    raise InputError(f"{name} must be one SELECT.")
                rows = _without_intervals(connection.sql(query).limit(MAX_ROWS + 1)).pl()
            except (duckdb.Error, pl.exceptions.PolarsError) as error:
                raise BadData(f"{name} failed: {error}", f"{name} failed.") from None
            raws.append(read_frame(name, rows, "DuckDB"))
    return raws


def _without_intervals(rows: "DuckDBPyRelation") -> "DuckDBPyRelation":
    """Polars cannot hold DuckDB's intervals, and one in a spare column must not fail the query."""
    is_interval = ["INTERVAL" in str(kind) for kind in rows.types]
    if not any(is_interval):
        return rows
    names = [name.replace('"', '""') for name in rows.columns]
    casts = ["::varchar" * each for each in is_interval]
    return rows.project(", ".join(f'#{n + 1}{casts[n]} as "{name}"' for n, name in enumerate(names)))


def _from_postgres(database: Database, queries: dict[str, str]) -> list[Raw]:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict

    try:
        address = conninfo_to_dict(database.postgres or "")
    except psycopg.Error:
        raise InputError("postgres under [input.database] must be like postgresql://user@host/database.") from None
    password = os.environ.get(database.password_env)
    if password is None and database.password_env != "PGPASSWORD":
        raise InputError("The environment variable that password_env names under [input.database] is not set.")
    where = f"PostgreSQL {address.get('host') or 'localhost'}/{address.get('dbname') or ''}".rstrip("/")

    def reason(error: Exception) -> str:
        text = " ".join(str(error).split())
        return text.replace(password, "***") if password else text

    name = where
    try:
        timeout = int(address.get("connect_timeout") or CONNECT_SECONDS)
        with psycopg.connect(
            database.postgres or "", password=password, connect_timeout=timeout, client_encoding="utf8"
        ) as connection:
            connection.read_only = True
            connection.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            cursor = connection.cursor()
            cursor.execute("set local datestyle = 'ISO'; set local timezone = 'UTC'; set local extra_float_digits = 1")
            limits = {"lock": database.lock_timeout_seconds, "statement": database.query_timeout_seconds}
            for limit, seconds in limits.items():
                cursor.execute("select set_config(%s, %s, true)", [f"{limit}_timeout", str(math.ceil(1000 * seconds))])
            raws = []
            for label, query in queries.items():
                name = f"{label} on {where}"
                # Preparing it refuses a second statement. The line end closes a comment.
                cursor.execute(f"select * from ({query}\n) as given limit 0".encode(), prepare=True)
                columns = [(column.name, column.type_code) for column in cursor.description or ()]
                text = io.BytesIO()
                # COPY is many times faster than fetching rows, and keeps numerics exact.
                with cursor.copy(f"copy ({query}\n) to stdout (format csv, header)".encode()) as copy:
                    for block in copy:
                        if text.write(block) and text.tell() > MAX_FILE_BYTES:
                            raise InputError(f"{name} gives more than the limit of {MAX_FILE_BYTES >> 30} GiB.")
                raws.append(_copied(name, columns, text.getvalue()))
            return raws
    except psycopg.errors.LockNotAvailable:
        waited = f"{database.lock_timeout_seconds:g} seconds"
        raise SourceUnavailable(f"{name} found a table locked for over {waited}.") from None
    except psycopg.errors.QueryCanceled:
        limit = f"query_timeout_seconds ({database.query_timeout_seconds:g})"
        raise SourceUnavailable(f"{name} was cancelled, or took over {limit}.") from None
    except psycopg.OperationalError as error:
        # Waiting does not mend a wrong password or the name of a database.
        if re.search("authentication failed|no password supplied|does not exist|pg_hba", str(error)):
            raise InputError(
                f"{where} refused the connection: {reason(error)}. The password is read from the environment: "
                "see password_env under [input.database]."
            ) from None
        raise SourceUnavailable(f"{where} cannot be reached: {reason(error)}") from None
    except psycopg.Error as error:
        raise BadData(f"{name} failed: {error.diag.message_primary or reason(error)}", f"{name} failed.") from None


def _copied(name: str, columns: list[tuple[str, int]], text: bytes) -> Raw:
    if not columns:
        raise InputError(f"{name} has no columns.")
    check_shape(name, 0, len(columns))
    body = pl.read_csv(text, has_header=False, infer_schema=False)[1:]
    stored = pl.repeat(True, len(body), eager=True)
    numbers = {position: stored for position, (_, kind) in enumerate(columns) if kind in POSTGRES_NUMBERS}
    return replace(
        read_frame(name, body, "PostgreSQL"), header=[header for header, _ in columns], stored_numbers=numbers
    )
