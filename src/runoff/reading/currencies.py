"""Recognising currencies, so that amounts in two are never added."""

import re
from collections.abc import Iterable, Mapping
from itertools import combinations

from runoff.errors import InputError

_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP BRL"
_SIGNS = {
    "$": _DOLLARS, "US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "NZ$": "NZD", "HK$": "HKD",
    "S$": "SGD", "R$": "BRL", "€": "EUR", "£": "GBP EGP", "¥": "JPY CNY", "₹": "INR", "RS": "INR PKR LKR",
    "RS.": "INR PKR LKR", "₩": "KRW", "₪": "ILS", "₺": "TRY", "₽": "RUB", "₴": "UAH", "₦": "NGN", "₱": "PHP",
    "฿": "THB", "₫": "VND", "KR": "SEK NOK DKK ISK", "KR.": "SEK NOK DKK ISK", "FR.": "CHF", "ZŁ": "PLN",
    "KČ": "CZK", "FT": "HUF", "R": "ZAR", "RM": "MYR", "RP": "IDR",
}  # fmt: skip
_OTHER_CODES = "AED SAR QAR KWD IRR KES MAD RON BGN PEN"
_CODES = {code for codes in [*_SIGNS.values(), _OTHER_CODES] for code in codes.split()}


def is_currency(text: str) -> bool:
    return text.upper() in _SIGNS or text.upper() in _CODES


def split_currency(header: str) -> tuple[str, str | None]:
    """`Paid (USD)` as `Paid` and `USD`."""
    ending = re.search(r"[ _(\[]+(?:in )?([^\s_()\[\]]{1,3})[)\]]?\s*$", header[-16:])
    if ending and is_currency(ending[1]) and (ending[1].upper() in _CODES or not ending[1].isalpha()):
        return header[: -len(ending[0])], ending[1]
    return header, None


def are_mixed(signs: Iterable[str]) -> bool:
    return any(not _could_be(one) & _could_be(other) for one, other in combinations(signs, 2))


def refuse_mixed(seen: Mapping[str, str]) -> None:
    """`seen` gives, for each sign or code, a place where it stands. `$` and `CAD` can be one currency."""
    for one, other in combinations(seen, 2):
        if are_mixed([one, other]):
            raise InputError(
                f"The amounts are in more than one currency: {one[:20]!r} ({seen[one]}) and {other[:20]!r} "
                f"({seen[other]}). Convert them to one, or reserve each currency in a run of its own."
            )


def _could_be(sign: str) -> set[str]:
    return set(_SIGNS[sign.upper()].split()) if sign.upper() in _SIGNS else {sign.upper()}
