"""The manual keeps up with the result tables."""

from support import ROOT

from runoff.schemas.results import TABLES


def test_the_manual_names_every_table_and_column():
    manual = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    for name, layout in TABLES.items():
        _, found, after = manual.partition(f"### {name}.csv")
        assert found, name
        assert not [column for column in layout.columns if f"`{column}`" not in after.split("\n#")[0]], name
