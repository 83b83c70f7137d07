"""Spare columns of numbers that behave like a claim's money, and are not explained by the columns in use."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import polars as pl

from runoff.arrays import Floats
from runoff.config.input import Use
from runoff.ledger.columns import unused_headers
from runoff.ledger.doubts import words
from runoff.ledger.doubts.doubt import Doubt, ignoring
from runoff.ledger.doubts.sample import ClaimSample
from runoff.ledger.doubts.words import amount_named, says
from runoff.ledger.records import Records
from runoff.reading.problems import listed, quoted

RESERVES = ("case_reserve", "reserve_change", "incurred_to_date")
MOST_PARTS = 16
"""Every subset of this many columns is tried."""
ROWS_TRIED = 24
AGREEING = 0.98
ENOUGH_CLAIMS = 10
BEHAVES = {"paid": "payments", "expense": "expenses", "recovery": "recoveries"}


def unused_amounts(sample: ClaimSample, has_reserves: bool) -> Iterator[Doubt]:
    """`has_reserves` is whether any table of the input gives them."""
    roles = {header: name.removesuffix("_to_date") for header, name in sample.columns.amounts.items()}
    roles = {header: "incurred_to_date" if role == "incurred" else role for header, role in roles.items()}
    numbers = {header: found for header in [*roles, *sample.spare] if (found := sample.numbers(header)) is not None}
    spare = [header for header in sample.spare if header in numbers and np.nan_to_num(numbers[header]).any()]
    suspects = {header: role for header in spare if (role := _role(sample, header, numbers[header]))}
    # A recovery is taken off, whichever sign it is written with.
    values = {header: np.nan_to_num(each) for header, each in numbers.items()}
    for header, each in values.items():
        if (roles.get(header) or amount_named(header)) == "recovery" or says(header, "deductible|excess"):
            values[header] = -np.sign(each.sum()) * each
    used = {header: values[header] for header in roles if header in values}

    for header in used:
        candidates = [*suspects, *used, *(each for each in spare if says(each, words.DESCRIBES))]
        for part in _parts(used[header], _unlike(header, candidates, values, used)):
            # Incurred is made of payments too, but does not bring them into paid.
            is_flow = suspects.get(part) in BEHAVES and (roles[header] == "incurred_to_date" or amount_named(part))
            if roles[header] in BEHAVES or not is_flow:
                suspects.pop(part, None)
    if any(roles[header] == "paid" and says(header, r"\bnet\b") for header in used):
        suspects = {header: role for header, role in suspects.items() if role != "recovery"}
    # The largest first, so that a total goes and its parts stay.
    for header in sorted(suspects, key=lambda each: (-np.abs(values[each]).sum(), each not in used)):
        others = _unlike(header, [*used, *suspects], values, used)
        if _follows_from(sample, values[header], others) or _is_beside_the_point(header, suspects[header], sample):
            del suspects[header]
    if has_reserves:
        # Only a further part of the reserve in use can change it.
        suspects = {header: role for header, role in suspects.items() if role not in RESERVES or role in roles.values()}
    elif best := next((role for role in RESERVES if role in suspects.values()), None):
        suspects = {header: role for header, role in suspects.items() if role not in RESERVES or role == best}

    for role in dict.fromkeys(suspects.values()):
        siblings = [header for header in used if roles[header] == role]
        headers = [header for header in suspects if suspects[header] == role]
        if doubt := _doubt(sample, role, headers, siblings, values):
            yield doubt


def _unlike(header: str, names: list[str], values: Mapping[str, Floats], used: Collection[str]) -> dict[str, Floats]:
    """The other columns, but for one that equals this and is by its header another head, and no copy."""

    def is_twin(other: str) -> bool:
        pair = (header, other)
        are_heads = all(says(each, words.HEAD) for each in pair) or not (header in used or other in used)
        are_parts = all(amount_named(each) and not says(each, words.TOTAL) for each in pair)
        return are_heads and are_parts and np.allclose(values[header], values[other], rtol=0, atol=0.011)

    return {other: values[other] for other in names if other != header and not is_twin(other)}


def expenses_in_paid(records: Records) -> list[str]:
    """A warning where the parts of what is read as paid include expenses."""
    columns = records.columns
    spare = [header for header in unused_headers(records.table, columns) if amount_named(header) in BEHAVES]
    if not spare or not columns.paid_column:
        return []
    sample, paid = ClaimSample.of([records]), columns.headers[columns.paid_column]
    headers = [*spare, *(header for header, name in columns.amounts.items() if name.startswith("expense"))]
    values = {header: np.nan_to_num(found) for header in headers if (found := sample.numbers(header)) is not None}
    parts = _parts(sample.amount(columns.paid_column), values)
    if not (expenses := [header for header in parts if header not in spare or amount_named(header) == "expense"]):
        return []
    return [
        f"{records.table.name}: {quoted(paid)} includes {listed(expenses)}, so expenses are reserved as part of paid. "
        'To keep them apart, name its other parts in [[input.use]], with means = "paid".'
    ]


def _doubt(
    sample: ClaimSample, role: str, headers: list[str], used: list[str], values: Mapping[str, Floats]
) -> Doubt | None:
    in_use = sum((values[header] for header in used), np.zeros(len(sample.rows)))
    if any(says(header, words.TOTAL) and not says(header, f"{words.HEAD}|loss") for header in used):
        headers = [header for header in headers if (np.abs(values[header]) > np.abs(in_use) + 0.01).any()]
    # Another version of the same amount takes its place, where a further part would be added to it.
    versions = [header for header in headers if used and says(header, rf"{words.TOTAL}|\bnet\b")]
    versions = [header for header in versions if not says(header, words.HEAD)]
    if not any(says(header, words.HEAD) for header in used):
        headers = [header for header in headers if header not in versions or says(header, r"\bnet\b")]
    if not headers:
        return None
    replacing = [header for header in headers if header in versions][:1]
    means = role
    if role in BEHAVES and sample.columns.kind == "transactions":
        to_date = f"{role}_to_date" in sample.columns.parts or all(says(header, words.TO_DATE) for header in headers)
        means += "_to_date" * to_date
    elif role in BEHAVES:
        means += "_to_date"
    total = abs(sum(values[header].sum() for header in headers))
    finding = (
        f"{sample.name}: {listed(headers)} {'is' if len(headers) == 1 else 'are'} not used, but the amounts there "
        f"behave like {BEHAVES.get(role, 'case reserves')}"
    )
    if means in BEHAVES and len(sample.rows) == sum(len(each.table) for each in sample.sources):
        finding += f", and come to {total:,.2f}"
    finding += "." + " If what is paid is net of them already, ignore them." * (role == "recovery")
    use = Use.model_validate({"column": replacing or [*used, *headers], "means": means})
    left = ignoring([each for each in [*used, *headers] if each not in replacing]) if replacing else ()
    return Doubt(finding, (use, *left), ignoring(headers), not replacing and all(map(amount_named, headers)))


def _role(sample: ClaimSample, header: str, numbers: Floats) -> str | None:
    """The amount that the column may be, by its header or else by how it behaves."""
    named, values = amount_named(header), np.nan_to_num(numbers)
    given, varies = values[values != 0], sample.varies(values)
    if named == "other" or np.isin(given, [1, -1]).all():
        return None
    histories = sample.claims_with_several_rows(sample.of_claim(values != 0) > 0)
    # What stands on every row of a claim describes it. In a loss run it may have been paid before the first.
    if not varies and histories >= (ENOUGH_CLAIMS if named in BEHAVES else 1):
        is_past = named == "recovery" or not sample.varies(sample.amount("paid_to_date"))
        return named if sample.columns.kind == "snapshots" and named in BEHAVES and is_past else None
    if named != "expense" and _numbers_things(sample, values):
        return None
    if named:
        return named
    if not _looks_like_money(sample, numbers) or not (varies or (numbers == 0).any()):
        return None
    return _behaviour(sample, values)


def _numbers_things(sample: ClaimSample, values: Floats) -> bool:
    """Whole numbers on every row, beside payments that have cents, are those of accounts, payees or bands."""
    paid = sample.amount(sample.columns.paid_column or "case_reserve")
    if len(values) < ENOUGH_CLAIMS or not values.all() or (values != np.round(values)).any():
        return False
    are_round_sums = (values % 10 == 0).mean() > 0.5 and len(np.unique(values)) > len(values) ** 0.5
    return not are_round_sums and bool((paid != np.round(paid)).sum() > np.count_nonzero(paid) / 2)


def _looks_like_money(sample: ClaimSample, numbers: Floats) -> bool:
    given = numbers[np.nan_to_num(numbers) != 0]
    sizes, paid = np.abs(given), np.abs(sample.amount(sample.columns.paid_column or "case_reserve"))
    paid = paid[paid != 0]
    if sizes.max() <= 100 or (len(paid) and sizes.max() < np.median(paid) / 50):
        return False  # A count, a score or a rate.
    if len(given) >= 20 and len(np.unique(given)) <= len(given) ** 0.5 and len(given) > len(numbers) / 2:
        return False  # A few bands or codes.
    if (given != np.round(given)).any():
        return bool(np.isclose(given, np.round(given, 2), rtol=0, atol=1e-6).all() or (paid != np.round(paid, 2)).any())
    if len(given) >= 20 and (paid != np.round(paid)).sum() > len(paid) / 2 and (given % 10 != 0).mean() > 0.5:
        return False  # Whole numbers beside amounts that have cents.
    if (given % 10 == 0).all():
        return True
    # Numbers of cheques and rows, years, and dates written in digits: all of one length, or rising down the file.
    in_file_order = numbers[np.argsort(sample.rows["position"].to_numpy())]
    rising = (np.diff(in_file_order[~np.isnan(in_file_order)]) > 0).all() and len(given) > 2
    if rising or (len(given) > 1 and len(set(np.log10(sizes).astype(int))) == 1 and not (numbers == 0).any()):
        return False
    return not _counts_days(sample, np.nan_to_num(numbers))


def _counts_days(sample: ClaimSample, values: Floats) -> bool:
    days = sample.rows.select(pl.col(pl.Date).cast(pl.Float64)).to_numpy().T
    return any(np.mean(np.abs(later - earlier - values) <= 1) > 0.9 for later in days for earlier in days)


def _behaviour(sample: ClaimSample, values: Floats) -> str | None:
    change = values - sample.before(values)
    last = np.roll(sample.first, -1)
    if sample.columns.kind == "snapshots":
        if (change < 0).sum() <= (change > 0).sum() / 10:
            return "recovery" if values.sum() < 0 else "paid"
        return "recovery" if (values <= 0).all() else "case_reserve"
    paid = sample.amount("paid")
    unpaid = sample.so_far(np.abs(paid)) == 0
    if np.mean(values[values != 0] < 0) > 0.8:
        return "recovery"
    if np.mean(values[values != 0] < 0) > 0.25:
        return "reserve_change"
    # A reserve is set before anything is paid, and ends at nothing. A recovery follows a payment, and is less.
    ends = values[last & ~sample.first]
    if (unpaid & (values != 0)).sum() >= ENOUGH_CLAIMS and (ends == 0).sum() > len(ends) / 2:
        return "case_reserve" if np.mean(values[~last] != 0) > 0.9 else "paid"
    is_rare = np.mean(values != 0) < 0.25
    earlier = sample.so_far(paid) - paid * (not is_rare)
    return "recovery" if (values <= earlier)[values != 0].all() and np.mean(values != 0) < 0.4 else "paid"


def _is_beside_the_point(header: str, role: str, sample: ClaimSample) -> bool:
    """A running total beside the same amount by row adds nothing, even where the two cover different years."""
    by_row = sample.columns.kind == "transactions" and role in sample.columns.parts
    return by_row and role in BEHAVES and says(header, words.TO_DATE)


def _follows_from(sample: ClaimSample, values: Floats, others: Mapping[str, Floats]) -> bool:
    """Whether it is a sum of other columns: on its own row, to date, over the claim, or since the row before."""
    forms = [
        others,
        {name: sample.so_far(each) for name, each in others.items()},
        {name: sample.of_claim(each) for name, each in others.items()},
        {name: each - sample.before(each) for name, each in others.items()},
        {name: sample.before(each) for name, each in others.items()},
    ]
    return any(_parts(values, form) for form in forms)


def _parts(total: Floats, columns: Mapping[str, Floats]) -> list[str]:
    """The columns that are in some set which adds up to `total`."""
    names = [name for name in columns if columns[name].any()][:MOST_PARTS]
    if not names or not total.any():
        return []
    by_row = np.column_stack([columns[name] for name in names])
    subsets = (np.arange(1, 2 ** len(names))[:, None] >> np.arange(len(names))) & 1
    # Each part may have been rounded apart from the total.
    slack = 0.011 * len(names) if (total != np.round(total)).any() else 0.011
    active = np.flatnonzero(total)
    tried = active[:: len(active) // ROWS_TRIED + 1]
    likely = subsets[(np.abs(subsets @ by_row[tried].T - total[tried]) <= slack).mean(axis=1) > 0.8]
    found = np.zeros(len(names), dtype=bool)
    for subset in likely[:64].astype(bool):
        agrees = np.abs(by_row[:, subset].sum(axis=1) - total) <= slack
        # A part that is seldom there must add up where it is.
        if all(agrees[each != 0].mean() >= AGREEING for each in [total, *by_row[:, subset].T]):
            found |= subset
    return [name for name, is_part in zip(names, found, strict=True) if is_part]
