"""Imports point one way, in the order that docs/architecture.md gives."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
OUTER = ["cli", "flows", "tasks", "schemas", "sql"]
UPWARD = {("config/load.py", "reading"), ("results/results.py", "report")}


def documented_order():
    rows = re.findall(r"^\| (`.+?`) \|", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.MULTILINE)
    return [name.removesuffix(".py").rstrip("/") for row in rows for name in re.findall("`(.+?)`", row)]


def sources():
    """Each file's path inside the installed package, and the modules that it imports."""
    package = ROOT / "src/runoff"
    files = {path.relative_to(package): path for path in package.rglob("*.py") if path != package / "__init__.py"}
    files |= {path.relative_to(ROOT): path for folder in OUTER for path in (ROOT / folder).rglob("*.py")}
    for name, path in files.items():
        imported = []
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported += [(prefix + alias.name).split(".") for alias in node.names]
        yield name, imported


def part_of(name):
    return name.parts[0].removesuffix(".py")


def test_the_page_lists_every_part():
    assert sorted(documented_order()) == sorted({part_of(name) for name, _ in sources()})


def test_imports_point_down():
    order = documented_order()
    upward = {
        (name.as_posix(), module[1])
        for name, imported in sources()
        for module in imported
        if module[0] == "runoff" and order.index(module[1]) < order.index(part_of(name))
    }
    assert upward == UPWARD


def test_the_library_knows_nothing_of_prefect():
    users = {part_of(name) for name, imported in sources() for module in imported if module[0].startswith("prefect")}
    assert users <= {"cli", "flows", "tasks"}
