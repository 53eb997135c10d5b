"""Write job-reference.md from the job schemas: python docs/job_reference.py"""

import inspect
import json
import re
import types
import typing
from datetime import datetime
from pathlib import Path

from pydantic import BaseModel

from seishpc.job.synonyms import SYNONYMS, shown
from seishpc.registry import DATA_TYPES, KINDS
from seishpc.search.job.data import DataConfig

PAGE = Path(__file__).with_name("job-reference.md")
INTRODUCTION = """# Job-file reference

Generated from the schemas by `python docs/job_reference.py`.

An **axis** is a number, a list, or `{ start = 2, stop = 40, step = 2 }` with both ends included.
**Strings** is one string or a list. Paths start at the job's folder, or at `--input-dir`. An
unknown key is an error. A dash under "default" means that the key may be left out.

Each of these words may stand for the other, in a job or in `--set`. The value has the form that
its own table gives. A table that holds both is an error.

| shown here | also accepted |
|---|---|
""" + "".join(f"| `{word}` | `{other}` |\n" for word, other in SYNONYMS)
PLAIN = {float: "number", int: "integer", bool: "true or false", str: "string", datetime: "time"}


class Reference:
    def __init__(self):
        self.titles = {}
        self.waiting = []

    def link(self, schema, key):
        """Each table is described once, under the first key that uses it."""
        if schema is DataConfig:
            return "[table](#data-types-of-a-search)"
        if schema not in self.titles:
            title = f"[{key}]"
            if title in self.titles.values():
                title = f"[{key}] of {self.owner}"
            while title in self.titles.values():
                title += " again"
            self.titles[schema] = title
            self.waiting.append(schema)
        anchor = re.sub(r"[^\w\- ]", "", self.titles[schema].lower()).replace(" ", "-")
        return f"[table](#table-{anchor})"

    def value(self, annotation, key, metadata=()):
        origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
        validators = [getattr(getattr(m, "func", None), "__name__", "") for m in metadata]
        if "_expand_axis" in validators:
            return "axis"
        if origin is typing.Annotated:
            return self.value(arguments[0], key, arguments[1:])
        if origin in (typing.Union, types.UnionType):
            kinds = [self.value(one, key, metadata) for one in arguments if one is not type(None)]
            return " or ".join(dict.fromkeys(kinds))
        if origin is typing.Literal:
            return ", ".join(f"`{json.dumps(shown(choice))}`" for choice in arguments)
        if origin is tuple and arguments[-1] is not ...:
            return f"{len(arguments)} numbers"
        if origin in (list, tuple):
            inner = self.value(arguments[0], key)
            return "strings" if inner == "string" and origin is tuple else f"list of {inner}"
        if origin is dict:
            return "inline table"
        if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
            return self.link(annotation, key)
        return PLAIN[annotation]

    def section(self, title, schema):
        lines = [f"### {title}", ""]
        if schema.__doc__:
            lines += [" ".join(schema.__doc__.split()), ""]
        lines += ["| key | value | default | meaning |", "|---|---|---|---|"]
        for key, field in schema.model_fields.items():
            if key in ("kind", "type") and not title.startswith("Table"):
                continue
            assert field.description, f"{schema}.{key} has no docstring"
            meaning = " ".join(field.description.split()).replace("|", "\\|")
            value = self.value(field.annotation, shown(key), field.metadata)
            lines.append(f"| `{shown(key)}` | {value} | {default(field)} | {meaning} |")
        return [*lines, ""]

    def text(self):
        lines, tables = [INTRODUCTION], []
        for heading, entries, name in (
            ("Job kinds", KINDS, "Job"),
            ("Data types of a search", DATA_TYPES, "Data"),
        ):
            lines += [f"## {heading}", ""]
            for self.owner in entries:
                lines += self.section(self.owner, getattr(entries[self.owner].load_job(), name))
                while self.waiting:
                    schema = self.waiting.pop(0)
                    tables += self.section(f"Table {self.titles[schema]}", schema)
        return "\n".join([*lines, "## Tables", "", *tables])


def default(field):
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, ()) or isinstance(field.default, BaseModel):
        return "-"
    if isinstance(field.default, tuple) and len(field.default) > 8:
        return f"`[{field.default[0]}, {field.default[1]}, ..., {field.default[-1]}]`"
    value = shown(field.default) if isinstance(field.default, str) else field.default
    return f"`{json.dumps(value)}`"


if __name__ == "__main__":
    PAGE.write_text(Reference().text(), encoding="utf-8")
