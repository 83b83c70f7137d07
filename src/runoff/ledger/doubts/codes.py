"""Spare columns of a few codes that sort the amounts into kinds or signs, or give their currency."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl

from runoff.arrays import Bools, Floats
from runoff.config.input import Use, code_key
from runoff.ledger.amounts import ANY_OTHER, code_cells, meanings_of
from runoff.ledger.doubts import words
from runoff.ledger.doubts.doubt import Doubt, ignoring
from runoff.ledger.doubts.sample import MOST_CODES, ClaimSample
from runoff.ledger.doubts.words import code_named, says
from runoff.ledger.records import NO_VALUE, Records
from runoff.reading.currencies import are_mixed, is_currency
from runoff.reading.problems import listed, quoted
from runoff.reading.subtotals import TOTAL_WORD

DEBITS_AND_CREDITS = [{"d", "c"}, {"dr", "cr"}, {"db", "cr"}, {"debit", "credit"}, {"s", "h"}, {"soll", "haben"}]
SIGNS = [{"+", "-"}, {"1", "-1"}, {"+1", "-1"}, {"out", "in"}, {"outgoing", "incoming"}, {"outbound", "inbound"}]
POSTING_KEYS = {"40", "50"}
"""SAP's debit and credit."""
NO = {"", "n", "no", "false", "f", "0", "nein", "non", *NO_VALUE}
INITIALS = {"p": "payment", "l": "payment", "r": "reserve", "e": "expense", "s": "recovery", "v": "ignored"}
ENOUGH_CLAIMS = 5
ENOUGH_ROWS = 8
NEARLY_ALL = 0.9
RARE = 0.15
CHANCE = 1e-4


@dataclass(frozen=True)
class _Amounts:
    """The rows of a sample that have an amount, which is taken as paid."""

    sample: ClaimSample
    values: Floats
    moves: Bools
    covered: Bools
    """Whether it is no more than the claim's earlier amounts, as a recovery must be."""
    covered_days_before: Bools
    leads: Bools
    """Whether it is the claim's first amount."""

    @classmethod
    def of(cls, sample: ClaimSample, values: Floats) -> "_Amounts":
        moves = values != 0
        leads = moves & (sample.so_far(moves.astype(float)) == 1)
        before = sample.rows.with_columns(before=sample.so_far(values) - values)
        earlier = before.select(pl.col("before").first().over("claim", "date"))
        covered = values <= before["before"].to_numpy()
        return cls(sample, values, moves, covered, values <= earlier.to_series().to_numpy(), leads)


def unused_codes(sample: ClaimSample) -> Iterator[Doubt]:
    """Marks of sign come first, since they change what other codes appear to be."""
    if not (column := sample.columns.paid_column):
        return
    paid = _Amounts.of(sample, sample.amount(column))
    # A mark applies as well to the rows that other codes have sorted out of paid.
    parts = [part.name for part, header in sample.sources[0].parts.items() if header in sample.columns.parts[column]]
    every = _Amounts.of(sample, sample.rows.select(pl.sum_horizontal(parts).cast(pl.Float64)).to_series().to_numpy())
    columns = {header: sample.codes(header) for header in sample.spare}
    # A plain Status may be the cheque's and not the claim's.
    for header in sample.columns.parts.get("status", ()):
        if (cells := sample.codes(header)).str.contains("(?i)^(cleared|issued|cashed)$").any():
            columns[header] = cells
    for (find, amounts), (header, cells) in product([(_marks, every), (_sorted, paid)], columns.items()):
        kinds, sure = find(amounts, header, cells)
        if changed := [code for code, kind in kinds.items() if _changes_money(amounts, _rows(cells, code), kind)]:
            # Rows that take their amounts back with a minus need nothing done to them.
            kinds |= {code: "kept" for code in kinds if code not in changed and kinds[code] in ("ignored", "reversed")}
            marks = "entries" if ANY_OTHER in changed else listed(changed, 8)
            finding = (
                f"{sample.name}: {listed(sample.columns.parts[column])} would all be added up as paid, but "
                f"{quoted(header)} has {marks}, which may mark other amounts than payments."
            )
            sure &= any(kind in ("payment", "kept") for kind in kinds.values())
            yield Doubt(finding, (_use(header, kinds),), ignoring([header]), sure)
            return


def unlisted_codes(records: Records) -> Iterator[Doubt]:
    """A code that is new to a column which the configuration sorts."""
    for header, codes in records.columns.codes.items():
        cells = sorted(code_cells(records.table, header).unique())
        if new := [code for code in cells if meanings_of(code, codes) is None]:
            named = {code: code_named(code, whole=False) or "kept" for code in new}
            kinds = {code: "reserve_change" if kind == "reserve" else kind for code, kind in named.items()}
            finding = f"{records.table.name}: {quoted(header)} has {listed(new, 8)}, which [[input.use]] does not list."
            yield Doubt(finding, (_use(header, kinds),), (_use(header, dict.fromkeys(new, "ignored")),))


def unused_currencies(sample: ClaimSample) -> Iterator[Doubt]:
    for header in sample.spare:
        codes = [code for code in sample.codes(header).unique().sort().head(MOST_CODES) if code.lower() not in NO_VALUE]
        # Signs of one or two letters, such as R and KR, could be anything.
        known = [code for code in codes if is_currency(code) and (len(code) == 3 or not code.isalpha())]
        named = says(header, words.CURRENCY) and not any(re.search(r"\d[.,]\d", code) for code in codes)
        named |= len(codes) > 1 and all(says(code, words.CURRENCY_NAMES) for code in codes)
        if are_mixed(codes) if named else are_mixed(known) and 2 * len(known) > len(codes):
            finding = (
                f"{sample.name}: {quoted(header)} has more than one currency ({listed(codes, 5)}), whose amounts "
                "cannot be added. Convert them to one, or reserve each currency in a run of its own. Ignore the column "
                "only if they are converted already."
            )
            yield Doubt(finding, (Use(column=header, means="currency"),), ignoring([header]))


def _use(header: str, kinds: Mapping[str, str]) -> Use:
    codes: dict[str, dict[str, str]] = {}
    for code, kind in kinds.items():
        if code or kind not in ("kept", "payment"):
            codes.setdefault(kind, {}).setdefault(code_key(code), code)
    return Use.model_validate({"column": header} | {kind: list(each.values()) for kind, each in codes.items()})


def _rows(cells: pl.Series, code: str) -> Bools:
    return (~cells.str.to_lowercase().is_in(NO) if code == ANY_OTHER else cells == code).to_numpy()


def _changes_money(amounts: _Amounts, rows: Bools, kind: str) -> bool:
    values = amounts.values[rows & amounts.moves]
    if kind in ("payment", "kept") or not len(values):
        return False
    if kind in ("recovery", "reversed", "ignored"):
        # Netted already by their signs, or in pairs that cancel.
        return bool(values.sum() > 0.005) and (kind == "ignored" or bool(np.mean(values > 0) >= 0.5))
    return True


def _marks(amounts: _Amounts, header: str, cells: pl.Series) -> tuple[dict[str, str], bool]:
    """Debit and credit marks, or a column such as Voided or Void Date, whose header says what its entries mark."""
    codes: list[str] = cells.unique().sort().to_list()
    kind = code_named(re.sub(r"\b(is|flag|ind|indicator|date|dt|on|yn)\b", "", words.words_of(header)), whole=True)
    # A policy may be cancelled, and a claim rejected, with no payment the less.
    if kind in ("ignored", "reversed") and says(header, r"\bvoid|\bstop|revers|storn|annul|delet|cancel+ed"):
        unmarked = [code for code in codes if code.lower() in NO]
        return {ANY_OTHER: kind} | dict.fromkeys(unmarked, "kept"), kind == "ignored"
    marks = {code.lower() for code in codes if code}
    if again := _restated(amounts, cells, codes):
        return {code: "ignored" if code in again else "kept" for code in codes}, True
    pairs = DEBITS_AND_CREDITS + SIGNS + [POSTING_KEYS] * says(header, r"posting|\bkey\b|schlussel|bschl")
    if marks not in pairs or says(header, words.OF_CLAIM_OR_PAYEE):
        return {}, False
    if not _varies(amounts.sample, cells) and not says(header, r"\b[dcs][rb]? ?[dch]r?\b|debit|credit|sign|soll"):
        return {}, False
    usual = max(codes, key=lambda code: amounts.values[_rows(cells, code)].sum()).lower()
    return {code: "kept" if code.lower() in (usual, "") else "reversed" for code in codes}, True


def _restated(amounts: _Amounts, cells: pl.Series, codes: Sequence[str]) -> list[str]:
    """The codes of rows that give the other rows' money again: as a total, or net of reinsurance."""
    if len(codes) > MOST_CODES or len(codes) < 2:
        return []
    if "gross" in (marks := {code.lower() for code in codes}) and marks <= {"gross", "net", "ceded"}:
        return [code for code in codes if code.lower() != "gross"] * _varies(amounts.sample, cells)
    totals = [code for code in codes if TOTAL_WORD.search(code) or code.lower() == "all"]
    detail = amounts.values[~cells.is_in(totals).to_numpy()].sum()
    return [code for code in totals if abs(amounts.values[_rows(cells, code)].sum() - detail) < 0.01 * abs(detail)]


def _varies(sample: ClaimSample, cells: pl.Series) -> bool:
    return sample.varies(cells.rank("dense").to_numpy().astype(np.int64))


def _sorted(amounts: _Amounts, header: str, cells: pl.Series) -> tuple[dict[str, str], bool]:
    """The kind of each code, and whether its words leave no doubt."""
    sample = amounts.sample
    if cells.n_unique() > MOST_CODES:
        return {}, False
    if says(header, words.OF_CLAIM_OR_PAYEE) and not (
        any(says(code, words.OUTRIGHT) for code in cells.unique()) and _varies(sample, cells)
    ):
        return {}, False
    sorts_rows, names_kind = says(header, words.SORTS_ROWS), says(header, words.NAMES_A_KIND)
    varies = _varies(sample, cells)
    if not varies and not sorts_rows and sample.claims_with_several_rows(np.ones(len(cells), bool)) >= ENOUGH_CLAIMS:
        return {}, False
    rows = {code: _rows(cells, code) & amounts.moves for code in cells.unique().sort()}
    kinds = {code: kind for code in rows if (kind := code_named(code, whole=not (sorts_rows or names_kind)))}
    if says(header, words.STATUS):
        # A status can only undo an amount: an outstanding cheque is no reserve, nor a claim in recovery a recovery.
        kinds = {code: kind if kind in ("ignored", "reversed") else "payment" for code, kind in kinds.items()}
    unknown = {code: among for code, among in rows.items() if code and code not in kinds and among.any()}
    if unknown and varies and sample.columns.kind == "transactions" and not _is_a_figure(sample, header, list(rows)):
        kinds |= {code: "reserve" for code, among in unknown.items() if _is_reserve(amounts, among)}
        of_reserves = cells.is_in([code for code in kinds if kinds[code] == "reserve"]).to_numpy()
        rest = _Amounts.of(sample, np.where(of_reserves, 0, amounts.values))
        kinds |= {
            code: kind
            for code, among in unknown.items()
            if code not in kinds and (kind := _behaviour(rest, among, cells) or _hinted(rest, header, code, among))
        }
        left = {code: among for code, among in unknown.items() if code not in kinds}
        kinds |= _guesses(rest, header, left, has_payments="payment" in kinds.values())
    reserves = [rows[code] for code in kinds if kinds[code] == "reserve"]
    kinds |= {code: _reserve_kind(code, amounts, reserves) for code in kinds if kinds[code] == "reserve"}
    sorts_kinds = any(kind in ("expense", "recovery") or kind.startswith("reserve") for kind in kinds.values())
    ordinary = "payment" if sorts_kinds else "kept"
    return {code: ordinary if kinds.get(code, "payment") == "payment" else kinds[code] for code in rows}, not unknown


def _hinted(amounts: _Amounts, header: str, code: str, rows: Bools) -> str | None:
    """Words that would not be enough alone, where the header or the amounts bear them out."""
    if says(header, words.STATUS) and code.lower() == "v":
        return "ignored"
    return "recovery" if code_named(code, whole=False) == "recovery" and amounts.covered[rows].all() else None


def _is_a_figure(sample: ClaimSample, header: str, codes: Sequence[str]) -> bool:
    """A small table has few dates and amounts, and a row's number or age goes with its kind without saying it."""
    if any(re.search(r"\d[-/.,:]\d", code) for code in codes):
        return True
    is_measured = all(code.lstrip("-").isdigit() for code in codes if code) and says(header, r"amount|\bamt|value")
    counts = says(header, r"\b(no|nr|num|nbr|number|seq|sequence|id|year|month|quarter|period|lag|age)\b")
    return ((counts or is_measured) and not says(header, "type|kind|code")) or (
        len(codes) == len(sample.rows) > ENOUGH_ROWS
    )


def _is_reserve(amounts: _Amounts, rows: Bools) -> bool:
    """Reserves open a claim, and move both ways."""
    values, others = amounts.values, amounts.moves & ~rows
    if rows.sum() < ENOUGH_ROWS or others.sum() < ENOUGH_ROWS:
        return False
    if abs(values[rows].sum()) < 0.005 and np.mean(_repeats(amounts.sample, values, rows)) > 0.99:
        return False  # Pairs that cancel.
    both_ways = 0.2 < np.mean(values[rows] < 0) < 0.8 and np.mean(values[others] < 0) < 0.05
    return bool(both_ways) or _opens_claims(amounts, rows)


def _differ_in_size(amounts: _Amounts, codes: Sequence[Bools]) -> bool:
    """Whether nine in ten of one code's amounts are below the middle one of another's."""
    sizes = [np.abs(amounts.values[rows]) for rows in codes if rows.sum() >= 3 * ENOUGH_ROWS]
    return len(sizes) > 1 and min(np.quantile(each, NEARLY_ALL) for each in sizes) < max(map(np.median, sizes))


def _behaviour(amounts: _Amounts, rows: Bools, cells: pl.Series) -> str | None:
    """What a code's rows show it to be, where there are enough of them."""
    sample, values = amounts.sample, amounts.values
    others = amounts.moves & ~rows
    if rows.sum() < ENOUGH_ROWS or others.sum() < ENOUGH_ROWS:
        return None
    frame = pl.DataFrame({"claim": sample.claim, "size": np.abs(values), "code": cells})
    mirrored = frame.select(pl.col("code").n_unique().over("claim", "size") > 1).to_series().to_numpy()
    if mirrored[rows].mean() > NEARLY_ALL and mirrored[others].mean() < 0.5:
        return "ignored"
    # No more is recovered than was paid, whereas a further payment is often more.
    # A fee is also less than the payment that it goes with, but is common.
    covered = amounts.covered if rows.sum() < RARE * amounts.moves.sum() else amounts.covered_days_before
    largest = frame.filter(others).group_by("code").agg(pl.col("size").sum()).sort("size", "code")["code"][-1]
    later = others & ~amounts.leads & (cells == largest).to_numpy()
    if covered[rows].all() and later.sum() >= ENOUGH_ROWS and covered[later].mean() ** rows.sum() < CHANCE:
        return "recovery"
    return None


def _repeats(sample: ClaimSample, values: Floats, rows: Bools) -> Bools:
    frame = pl.DataFrame({"claim": sample.claim[rows], "size": np.abs(values[rows])})
    return frame.is_duplicated().to_numpy()


def _opens_claims(amounts: _Amounts, rows: Bools) -> bool:
    """Whether a claim's first amount has this code, on the day of its report, and goes on to other codes."""
    sample = amounts.sample
    if "report_date" not in sample.rows.columns:
        return False
    on_report = (sample.rows["date"] == sample.rows["report_date"]).fill_null(False).to_numpy()
    leads = amounts.leads & (sample.of_claim(rows) > 0)
    others = amounts.moves & ~rows
    return bool(np.mean((rows & on_report)[leads]) > NEARLY_ALL and np.mean(on_report[others]) < 0.5)


def _guesses(amounts: _Amounts, header: str, rows: Mapping[str, Bools], has_payments: bool) -> dict[str, str]:
    """For codes whose rows do not show what they are, where it would be rash to add them all up."""
    rows = {code: among for code, among in rows.items() if (amounts.values[among] > 0).any()}
    marks = {code.lower() for code in rows}
    covered = {code for code, among in rows.items() if amounts.covered[among].all()}
    if "p" in marks and marks <= INITIALS.keys():
        return {
            code: "recovery" if code.lower() == "r" and code in covered else INITIALS[code.lower()] for code in rows
        }
    sample, is_typed = amounts.sample, says(header, words.SORTS_ROWS) or says(header, words.NAMES_A_KIND)
    is_vague = not any(map(words.amount_named, sample.columns.parts[sample.columns.paid_column or ""]))
    opaque = all(len(code) <= 3 or code.isdigit() or (code.isupper() and len(code) <= 5) for code in rows)
    opening = [code for code, among in rows.items() if (amounts.moves & ~among).any() and _opens_claims(amounts, among)]
    differ = _differ_in_size(amounts, list(rows.values()))
    are_few = amounts.moves.sum() < 3 * ENOUGH_ROWS
    if is_vague:
        # Under a header that only says Amount, it is open what is being added up.
        is_rash = (opaque and (is_typed or differ)) or (bool(opening) and (opaque or says(header, words.NAMES_A_KIND)))
        is_rash |= says(header, words.SORTS_ROWS_ABROAD)
    else:
        is_rash, opening = opaque and says(header, words.SORTS_ROWS) and (differ or (are_few and bool(covered))), []
    if not is_rash:
        return {}
    # The largest is taken to be payments, if no other code is.
    left = sorted(rows.keys() - opening, key=lambda code: (-amounts.values[rows[code]].sum(), code))
    others = {code: "recovery" if code in covered and are_few else "expense" for code in left[not has_payments :]}
    return dict.fromkeys(opening, "reserve") | others


def _reserve_kind(code: str, amounts: _Amounts, codes: Sequence[Bools]) -> str:
    """Changes go both ways. Balances are never negative, and a claim has several."""
    rows = np.any(codes, axis=0)
    if says(code, words.CHANGE) or (amounts.values[rows] < 0).any():
        return "reserve_change"
    several = amounts.sample.claims_with_several_rows(rows) > 0
    return "reserve_balance" if several or says(code, words.BALANCE) else "reserve_change"
