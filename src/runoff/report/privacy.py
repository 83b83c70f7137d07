"""The results as they are shown where `claim_numbers` is off."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import polars as pl
from pydantic import BaseModel

from runoff.results.results import RunTables

WITHHELD = "(withheld)"
WORD = r"[^\s,;:()'\"]*[^\s,;:()'\".]"
QUOTED_OR_WORD = re.compile(rf"'([^']+)'|\"([^\"]+)\"|({WORD})")
AFTER_THE_WORD_CLAIM = re.compile(
    rf"\bclaims?(?:[\s,:(#]+(?:such as|numbers?|no\.|ids?))*[\s:(#]+{WORD}(?:(?:,|,? and|,? or) {WORD})*", re.IGNORECASE
)


def as_shown(results: RunTables) -> RunTables:
    """Without claim numbers, if the settings say so. Columns of them are emptied, and sentences lose theirs."""
    if results.config.report.claim_numbers:
        return results
    hide = _text_hider(results)
    tables = {name: _hidden(frame, hide) for name, frame in results.items()}
    return RunTables(tables, results.as_of, _hidden_settings(results.config, hide), tuple(map(hide, results.warnings)))


def _text_hider(results: RunTables) -> Callable[[str], str]:
    """A function that takes the run's claim numbers out of a sentence.

    A number made of digits alone may as well be a count or a year, so it goes only where it is quoted or follows the
    word "claim".
    """
    known = {each for frame in results.values() if "claim_id" in frame.columns for each in frame["claim_id"]}
    with_spaces = [each for each in known if each and not re.fullmatch(WORD, each)]

    def hide(sentence: str) -> str:
        for number in sorted((each for each in with_spaces if each in sentence), key=len, reverse=True):
            sentence = sentence.replace(number, WITHHELD)
        named = [found.span() for found in AFTER_THE_WORD_CLAIM.finditer(sentence)]

        def replaced(found: re.Match[str]) -> str:
            quoted, word = found[1] or found[2], found[3]
            if quoted:
                return WITHHELD if quoted in known else f"{found[0][0]}{hide(quoted)}{found[0][-1]}"
            word = word.removeprefix("#") if word not in known else word
            is_claim = not word.isdigit() or any(start <= found.start() < end for start, end in named)
            return WITHHELD if word in known and is_claim else found[0]

        return QUOTED_OR_WORD.sub(replaced, sentence)

    return hide


def _hidden(frame: pl.DataFrame, hide: Callable[[str], str]) -> pl.DataFrame:
    text = [column for column, kind in frame.schema.items() if kind == pl.String]
    numbers = [column for column in text if column in ("claim_id", "claims")]
    sentences = [column for column in text if column in ("text", "detail", "reason", "cause", "rule")]
    return frame.with_columns(
        *(pl.lit(None, pl.String).alias(column) for column in numbers),
        *(pl.Series(column, _each(hide, frame[column]), pl.String) for column in sentences),
    )


def _each(hide: Callable[[str], str], sentences: Iterable[str | None]) -> list[str | None]:
    return [sentence and hide(sentence) for sentence in sentences]


def _hidden_settings(value: Any, hide: Callable[[str], str], key: str = "") -> Any:
    """A judgement may be on one claim, and any reason may name one."""
    if isinstance(value, BaseModel):
        return value.model_copy(update=_hidden_settings(dict(value), hide))
    if isinstance(value, dict):
        return {name: _hidden_settings(each, hide, str(name)) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_hidden_settings(each, hide, key) for each in value)
    if isinstance(value, str):
        return WITHHELD if key == "claim" else hide(value) if key.endswith("reason") else value
    return value
