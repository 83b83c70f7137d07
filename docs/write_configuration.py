"""Writes configuration.md from the settings' own docstrings: python docs/write_configuration.py"""

import ast
import inspect
import json
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from runoff.config import Config
from runoff.config.section import Section

PAGE = Path(__file__).with_name("configuration.md")
INTRODUCTION = """\
# Configuration

Settings go in a TOML file given to `--config`, and `runoff init FILE` writes a first one. Flags win over the file, and
paths are relative to it. An unknown key is an error. [From Python](python.md), every key is also a keyword.

```toml
claims = ["extracts/claims.csv"]
grain = "quarter"

[conditional_copula]
future_inflation = [0.06, 0.04, 0.03]

[discount]
rate = 0.03
```

`python docs/write_configuration.py` writes this page from the settings in `src/runoff/config`.
"""


def page() -> str:
    return INTRODUCTION + "".join(_tables(Config, ""))


def _tables(section: type[Section], path: str, repeated: bool = False) -> Iterator[str]:
    """A table of the section's keys, then those of the sections inside it."""
    heading = f"`[[{path}]]`" if repeated else f"`[{path}]`" if path else "Top level"
    about = f"{' '.join(section.__doc__.split())}\n\n" if path and section.__doc__ else ""
    rows, inner = [], []
    for name, field in section.model_fields.items():
        nested = _section_in(field.annotation)
        if nested is None or name in _meanings(section):
            rows.append(_row(name, field, _meanings(section)[name]))
        elif path == "quality":
            rows += [_row(f"{name}.{key}", each, _meanings(nested)[key]) for key, each in nested.model_fields.items()]
        else:
            inner += _tables(nested, f"{path}.{name}".lstrip("."), get_origin(field.annotation) is tuple)
    yield f"\n## {heading}\n\n{about}| Key | Default | Meaning |\n|---|---|---|\n{''.join(rows)}"
    yield from inner


def _row(name: str, field: FieldInfo, meaning: str) -> str:
    default = "required" if field.is_required() else field.get_default(call_default_factory=True)
    is_empty = default in (None, (), {}) or isinstance(default, Section)
    shown = default if field.is_required() else "" if is_empty else f"`{json.dumps(default)}`"
    choices = [choice for choice in dict.fromkeys(_choices(field.annotation)) if f"`{choice}`" not in meaning]
    others = [choice for choice in choices if json.dumps(choice) not in shown]
    listed = ", ".join(f"`{json.dumps(choice)}`" for choice in others).replace("|", "\\|")
    also = f" {'Also' if shown else 'One of'}: {listed}." if others else ""
    return f"| `{name}` | {shown} | {meaning}{also} |\n"


def _choices(annotation: Any) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for part in get_args(annotation):
            yield from _choices(part)


def _section_in(annotation: Any) -> type[Section] | None:
    if inspect.isclass(annotation) and get_origin(annotation) is None and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _meanings(section: type[Section]) -> dict[str, str]:
    """The docstring under each field, inherited ones too."""
    return {
        field.target.id: " ".join(text.value.value.split())
        for base in reversed(section.__mro__)
        if issubclass(base, Section)
        for field, text in pairwise(ast.parse(inspect.getsource(base)).body[0].body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
