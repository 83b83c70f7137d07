"""DuckDB queries, one per file."""

from importlib.resources import files


def query(name: str) -> str:
    """The text of `name`.sql. Values reach a query as bound parameters or registered tables, never as text."""
    return files(__name__).joinpath(f"{name}.sql").read_text(encoding="utf-8")
