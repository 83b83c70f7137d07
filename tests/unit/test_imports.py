"""Imports point one way, in the order that docs/architecture.md gives. Those inside functions count too."""

import ast
import re
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from runoff.models.registry import MODELS, fitter

ROOT = Path(__file__).parents[2]
OUTER = ["cli", "flows", "tasks", "schemas", "sql"]


def documented_order():
    section = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## The parts")[1].split("\n## ")[0]
    rows = re.findall(r"^\| (`.+?`) \|", section, re.MULTILINE)
    return [name.removesuffix(".py").rstrip("/") for row in rows for name in re.findall("`(.+?)`", row)]


@cache
def imports():
    """What each module imports. A name is a tuple, such as ("runoff", "ledger", "read")."""
    package = ROOT / "src/runoff"
    files = {path.relative_to(package): path for path in package.rglob("*.py") if path != package / "__init__.py"}
    files |= {path.relative_to(ROOT): path for folder in OUTER for path in (ROOT / folder).rglob("*.py")}
    found = {}
    for name, path in files.items():
        imported = found["runoff", *(part for part in name.with_suffix("").parts if part != "__init__")] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                assert not getattr(node, "level", 0), f"{name} has a relative import, which these tests cannot follow"
                imported |= {tuple((prefix + alias.name).split(".")) for alias in node.names}
    return found


def own_imports():
    """Pairs of modules. A function or class stands for the module that it is taken from."""
    for module, imported in imports().items():
        for name in imported:
            if name[0] == "runoff":
                assert name in imports() or name[:-1] in imports(), f"{module} imports {name}"
                yield module, name if name in imports() else name[:-1]


def test_the_page_lists_every_part():
    assert sorted(documented_order()) == sorted({module[1] for module in imports()})


def test_imports_point_down():
    order = documented_order()
    assert [(user, used) for user, used in own_imports() if order.index(used[1]) < order.index(user[1])] == []


def test_the_registry_names_nothing_above_the_models():
    assert [name for name in MODELS if not fitter(name).__module__.startswith("runoff.models.")] == []


@pytest.mark.parametrize("depth", [3, None], ids=["folders", "modules"])
def test_there_is_no_circle(depth):
    graph = defaultdict(set)
    for user, used in own_imports():
        if user[:depth] != used[:depth]:
            graph[user[:depth]].add(used[:depth])
    TopologicalSorter(graph).prepare()  # raises, and names the circle


def test_the_library_knows_nothing_of_prefect():
    users = {module[1] for module, imported in imports().items() for name in imported if name[0].startswith("prefect")}
    assert users <= {"cli", "flows", "tasks"}
