"""From a triangle file's labels of development to ages in months."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import gcd

import polars as pl

from runoff.arrays import Ints
from runoff.config import Config
from runoff.errors import InputError
from runoff.grid import GRAIN_MONTHS, OriginCalendar, month_number
from runoff.ledger.periods import SPLIT_YEAR, folded, named_period, named_periods, spacing
from runoff.reading.problems import quoted
from runoff.triangles.advice import paste
from runoff.triangles.measures import VOLUMES, measure_named
from runoff.triangles.origins import DATE, Labels, first_rows, read_days

PLAIN_AGE = re.compile(r"(?:[a-z]+[ ._-]*){0,2}# ?(?:m|mo|mos|mths?|months?|y|yrs?|years?|q)?")
"""Of a label with # for its number. A label of another form is an age only if others share that form."""
AND_LATER = re.compile(r"(?<=\d) ?\+|^(?:>=|≥) ?| (?:and|or|&) (?:later|over|more|after|beyond|above|up)$")
AGE_ZERO = re.compile(r"\b(current|same|initial|original\w*|end|ends|(accident|origin|underwriting) year)\b|^(ay|n|t)$")
COUNTING = "one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen"
ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth"
NUMBER_WORDS = {word: str(number) for words in (COUNTING, ORDINALS) for number, word in enumerate(words.split(), 1)}


@dataclass(frozen=True)
class Ages:
    months: Ints
    """By cell: from the start of its origin to the end of its period."""
    period_months: int
    how: str
    by_calendar: bool = False
    warnings: tuple[str, ...] = ()


def is_calendar(label: str) -> bool:
    """Whether it names a period or a day."""
    split = SPLIT_YEAR.fullmatch(folded(label))
    is_split_year = split and (int(split[2]) - int(split[1])) % 100 == 1
    return bool(named_period(label) or is_split_year or DATE.search(label))


def numbered_ages(labels: Sequence[str], given: Mapping[str, int]) -> dict[str, int]:
    """The number in each label that is an age: `12`, `Dev 4+`, `two years later`, `13-24`, or `Current` for 0."""
    parsed = {label: found for label in labels if not is_calendar(label) and (found := _number_and_form(label))}
    sharing = Counter(form for _, form in parsed.values())
    ages = {label: age for label, (age, form) in parsed.items() if PLAIN_AGE.fullmatch(form) or sharing[form] > 1}
    bands = {label: band for label in labels if (band := re.fullmatch(r"(\d+) ?- ?(\d+)[a-z ]*", folded(label)))}
    # Bands that start at 12 are the headers of factors.
    if any(int(band[1]) <= 1 for band in bands.values()):
        ages |= {label: int(band[2]) for label, band in bands.items()}
    counts_on = any("later" in form or "after" in form or "+#" in form for _, form in parsed.values())
    if counts_on or min(ages.values(), default=0) == 1:
        before_last = labels[: max((labels.index(label) for label in ages), default=0)]
        ages |= {label: 0 for label in before_last if AGE_ZERO.search(folded(label)) and label not in parsed}
    return ages | {label: given[label] for label in labels if label in given}


def _number_and_form(label: str) -> tuple[int, str] | None:
    text = folded(label)
    if re.fullmatch(r"\d(\.\d+)?e\+0?[0-3]", text) and float(text).is_integer():
        return int(float(text)), "#"
    text = re.sub("[a-z]+", lambda word: NUMBER_WORDS.get(word[0], word[0]), AND_LATER.sub("", text))
    found = re.fullmatch(r"(\D*)(\d{1,4})(?:[.,]0+|st|nd|rd|th|er|e|eme)?\b(\D*)|(\D*)(\d{1,4})(\D*)", text)
    if not found:
        return None
    before, number, after = (part for part in found.groups() if part is not None)
    if int(number) >= 1900 or number == "000" or measure_named(before) in VOLUMES or before.endswith((">", "(column ")):
        return None
    # One year, two years; ein Jahr, zwei Jahre.
    form = f"{before}#{after}"
    return int(number), form if PLAIN_AGE.fullmatch(form) else re.sub(r"(?<=[a-z]{2})(e?s|en?)\b", "", form)


def read_ages(source: str, cells: pl.DataFrame, origins: OriginCalendar, config: Config) -> Ages:
    """`cells` has `row`, `line`, `start`, `development` as text, and `value`."""
    texts = first_rows(cells, "development")
    # The order of a long table's rows means nothing, so a word for the first age may stand anywhere.
    numbers = numbered_ages(
        sorted(texts, key=lambda text: not AGE_ZERO.search(folded(text))), config.triangle_file.ages
    )
    if 2 * len(numbers) <= len(texts):
        return _from_calendar(source, cells, texts, origins, config)
    smallest, largest = min(numbers.values()), max(numbers.values())
    open_ended = [text for text in numbers if AND_LATER.search(folded(text))]
    if odd := [text for text in texts if text not in numbers or (text in open_ended and numbers[text] < largest)]:
        raise InputError(
            f"{source}, row {texts[odd[0]]}: development {quoted(odd[0])} is not an age like the others. Give its "
            f"number in `ages` under [triangle_file]. To leave it out, {paste(config, ignore=odd)}"
        )
    warnings = tuple(
        f"{source}: {quoted(text)} is read as that one age. What it holds of later ages is projected to fall in it."
        for text in open_ended
    )
    given = cells["development"].replace_strict(numbers, return_dtype=pl.Int64).to_numpy()
    step = spacing(list(numbers.values()), origins.months if smallest > 2 else 1)
    if step > 1:
        months = given + step * (smallest == 0)
        return Ages(months, gcd(step, origins.months), "development in months", warnings=warnings)
    lags = given + (smallest == 0)
    by_shape = _lag_months(cells.with_columns(lag=lags), origins.months)
    period = by_shape or min(GRAIN_MONTHS[config.grain], origins.months)
    how = f"development in lags of {period} months from {min(smallest, 1)}"
    return Ages(lags * period, period, how, warnings=warnings)


def _from_calendar(source: str, cells: pl.DataFrame, texts: Labels, origins: OriginCalendar, config: Config) -> Ages:
    periods = {text: period for text, period in named_periods(texts, origins.year_end).items() if period}
    if len(periods) == len(texts):
        ends = {text: start + months - 1 for text, (start, months) in periods.items()}
        on_the_first = all(months == 1 for _, months in periods.values())
    else:
        days = read_days(source, "development", texts, config)
        ends = {text: month_number(day) for text, day in days.items()}
        on_the_first = all(day.day == 1 for day in days.values())
    step = gcd(spacing(list(ends.values()), origins.months), origins.months)
    ages = cells["development"].replace_strict(ends, return_dtype=pl.Int64).to_numpy() - cells["start"].to_numpy() + 1
    if on_the_first and step > 1 and ages[0] % step == 1:
        # The first of a period stands for that period or, where no cell would then be of the first age, the one before.
        filled = ages[cells["value"].is_not_null().to_numpy()]
        ages = ages - 1 if filled.min() > step else ages + step - 1
    return Ages(ages, step, "development as calendar periods", by_calendar=True)


def _lag_months(cells: pl.DataFrame, origin_months: int) -> int | None:
    """What the shape shows: where each year stops four lags short of the one before, a lag is a quarter."""
    last = cells.drop_nulls("value").group_by("line", "start").agg(pl.col("lag").max()).sort("line", "start")
    open_ended = last.filter(pl.col("lag") < pl.col("lag").max().over("line"))
    slope = (-pl.col("lag").diff() * origin_months / pl.col("start").diff()).over("line")
    slopes = (open_ended if len(open_ended) > 1 else last).select(slope).to_series().drop_nulls()
    fitting = [months for months in (origin_months, 3, 1) if 2 * (slopes == origin_months / months).sum() > len(slopes)]
    return fitting[0] if fitting and fitting[0] <= origin_months else None
