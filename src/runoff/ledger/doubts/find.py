"""The order in which doubts are raised: an earlier kind changes what the later ones would see."""

from collections.abc import Sequence

import polars as pl

from runoff.config import Config
from runoff.ledger.columns import unused_headers
from runoff.ledger.doubts import meaning
from runoff.ledger.doubts.amounts import RESERVES, unused_amounts
from runoff.ledger.doubts.codes import unlisted_codes, unused_codes, unused_currencies
from runoff.ledger.doubts.doubt import Doubt
from runoff.ledger.doubts.keys import unused_keys
from runoff.ledger.doubts.sample import ClaimSample
from runoff.ledger.doubts.tables import other_tables, refuse_overlaps
from runoff.ledger.records import Records


def doubts_of_tables(tables: Sequence[Records]) -> list[Doubt]:
    """Every column is accounted for: it is in use, is ignored by the configuration, or seems to change nothing."""
    if doubts := [*(doubt for each in tables for doubt in unlisted_codes(each)), *other_tables(tables)]:
        return doubts
    alike: dict[object, list[Records]] = {}
    for each in tables:
        further = unused_headers(each.table, each.columns) or each.columns.codes or "event" in each.columns.parts
        if (further or len(each.problems)) and len(each.table):
            alike.setdefault((frozenset(each.table.headers), *each.columns.parts.items()), []).append(each)
    samples = [ClaimSample.of(group) for group in alike.values()]
    of_amounts = [sample for sample in samples if sample.columns.kind != "claims"]
    has_reserves = any(part.amount in RESERVES for each in tables for part in each.parts)
    return (
        [doubt for sample in of_amounts for doubt in unused_codes(sample)]
        or [doubt for sample in samples for doubt in unused_keys(sample)]
        or [doubt for sample in of_amounts for doubt in unused_amounts(sample, has_reserves)]
        or [doubt for sample in samples for doubt in unused_currencies(sample)]
    )


def doubts_of_ledger(tables: Sequence[Records], rows: pl.DataFrame, config: Config) -> list[Doubt]:
    refuse_overlaps(tables, config.input.use)
    some = meaning.some_claims(rows)
    meaning.refuse_falling_totals(tables, some)
    meaning.refuse_vanishing_totals(tables, some)
    return (
        list(meaning.running_totals(tables, some, config))
        or list(meaning.reserve_changes(tables, some))
        or list(meaning.inclusions(tables, some, config))
    )
