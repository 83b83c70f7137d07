"""The names that people give to years, halves, quarters and months. Months are `grid.month_number`s."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters or more will do.
MONTH_NAMES = [
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
]
MONTHS = {
    name[:size]: number
    for number, names in enumerate(MONTH_NAMES, 1)
    for name in names.split()
    for size in range(3, len(name) + 1)
}
YEAR, ANY_YEAR = r"(?P<year>(?:19|2[01])\d\d)", r"'?(?P<year>(?:19|2[01])?\d\d)"
PART = r"(?:(?P<kind>q|qtr|t|h|hy|s) ?(?P<part>[1-4])|(?P<part_first>[1-4])(?P<kind_last>[qths]))"
MONTH, NAME, GAP = r"(?P<month>0?[1-9]|1[0-2])", r"(?P<name>[a-z]{3,9})\.?", r"[-_/. ]{0,3}"
FORMS = [
    YEAR,
    r"'(?P<year>\d\d)",
    rf"(?:[afcupr]y|uwy?|ye)[-_ ]?{ANY_YEAR}",
    ANY_YEAR + GAP + PART,
    PART + GAP + ANY_YEAR,
    NAME + GAP + ANY_YEAR,
    ANY_YEAR + GAP + NAME,
    rf"{NAME} ?- ?(?P<last_name>[a-z]{{3,9}}){GAP}{ANY_YEAR}",
    rf"{YEAR}(?:[-_/]|[-_ ]?m|(?=..$)){MONTH}",
    rf"{MONTH}[-/.]{YEAR}",
    rf"{MONTH}/(?P<year>\d\d)",
]
SPLIT_YEAR = re.compile(r"(?:[a-z]{2,3} ?)?((?:19|2[01])?\d\d) ?[-/] ?((?:19|2[01])?\d\d)")
PRIOR = re.compile(
    r"\b(prior|previous|earlier|older|before|pre|up to|until|vor(jahre?)?|fruher\w*|anter\w+|avant)\b"
    r"|^[<≤]|^pre\d|& ?p$"
)


class Period(NamedTuple):
    start: int
    months: int


def folded(text: str) -> str:
    """In small letters, without accents, and with plain dashes and spaces."""
    letters = (each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each))
    return " ".join(re.sub("[–—]", "-", "".join(letters)).replace("’", "'").split())


def is_prior(text: str) -> bool:
    """Whether the label is for all earlier origins together, as `Prior`, `2014 and before` and `2005-2014` are."""
    text = folded(text).replace("_", " ")
    years = re.fullmatch(r"((?:19|20)\d\d) ?(?:-|to) ?((?:19|20)\d\d)", text)
    return bool(PRIOR.search(text) or (years and int(years[2]) - int(years[1]) > 1))


def named_period(text: str, year_end: int = 12) -> Period | None:
    """`2011`, `AY 2011`, `Q3 2011`, `2011H2`, `2011-09` or `Sep-11`. A year is named for the one in which it ends."""
    if len(text) > 60 or is_prior(text):
        return None
    text = re.sub(r"^@ ?|[.,]0+$| ?[*†]+$| ?\(\w\)$", "", folded(text))
    without_words = re.sub(r"^(?:[a-z]+[-_.: ]*){1,3}?(?=\d{4}|[qh][1-4]\D)", "", text)
    matches = (re.fullmatch(form, label) for label in (text, without_words) for form in FORMS)
    return next(filter(None, (_period(found.groupdict(), year_end) for found in matches if found)), None)


def named_periods(texts: Collection[str], year_end: int) -> dict[str, Period | None]:
    """The labels of one column or header, which together tell the year 2010/11 from the month."""
    splits = {text: found.groups() for text in texts if (found := SPLIT_YEAR.fullmatch(folded(text)))}
    if len(splits) > 1 and all((int(second) - int(first)) % 100 == 1 for first, second in splits.values()):
        years = {text: Period(_year(first) * 12 + year_end, 12) for text, (first, _) in splits.items()}
        return {text: years.get(text) for text in texts}
    return {text: named_period(text, year_end) for text in texts}


def spacing(months: Sequence[int], if_alone: int) -> int:
    """The longest of a year, a half, a quarter and a month that divides every gap."""
    common = int(np.gcd.reduce(np.array(months) - months[0]))
    return next(step for step in (12, 6, 3, 1) if common % step == 0) if common else if_alone


def _period(parts: dict[str, str | None], year_end: int) -> Period | None:
    year = _year(parts["year"] or "")
    if "name" in parts or "month" in parts:
        month = MONTHS.get(parts["name"] or "") if "name" in parts else int(parts["month"] or "")
        months = MONTHS.get(parts["last_name"] or "", 0) - (month or 0) + 1 if "last_name" in parts else 1
        return Period(year * 12 + month - 1, months) if month and months in (1, 3, 6, 12) else None
    first = year * 12 + year_end - 12
    if "part" not in parts:
        return Period(first, 12)
    months = 6 if (parts["kind"] or parts["kind_last"] or "")[0] in "hs" else 3
    offset = months * (int(parts["part"] or parts["part_first"] or "") - 1)
    return Period(first + offset, months) if offset < 12 else None


def _year(digits: str) -> int:
    """Two digits run from 1969 to 2068, as they do in dates."""
    return int(digits) + (0 if len(digits) > 2 else 1900 if int(digits) >= 69 else 2000)
