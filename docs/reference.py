"""Write the reference of the commands' options, and of the case's and the study's keys: python docs/reference.py

A page keeps its text up to `MARK`. The rest comes from Typer's help texts and from the pydantic tables.
"""

import inspect
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, get_args

import typer
from pydantic.fields import FieldInfo

from crackprobe.case import Case
from crackprobe.case.tables import Table
from crackprobe.cli import app
from crackprobe.study.plan import StudyFile

DOCS = Path(__file__).parent
MARK = "<!-- `make reference` writes the rest of this page from the code. -->\n"


def paragraphs(text: str) -> list[str]:
    return [" ".join(paragraph.split()) for paragraph in inspect.cleandoc(text).split("\n\n")]


def entry(name: str, text: str, *, required: bool, default: str | None) -> str:
    remark = " (required)" if required else f" (default {default})" if default else ""
    return f"- {name}{remark}: {' '.join(text.split())}"


def option_entry(parameter: Any) -> str:
    is_option = parameter.param_type_name == "option"
    names = parameter.opts if is_option else [argument_name(parameter)]
    return entry(
        ", ".join(f"`{name}`" for name in names),
        re.sub(r"--[a-z]+", r"`\g<0>`", parameter.help),
        required=is_option and parameter.required,
        default=f"`{parameter.default}`" if parameter.default and not parameter.required else None,
    )


def argument_name(parameter: Any) -> str:
    return parameter.metavar or parameter.name.upper()


def commands() -> Iterator[str]:
    """Yield the blocks of text on the commands. What three or more of them share is described once."""
    group: Any = typer.main.get_command(app)
    counts = Counter(option_entry(option) for command in group.commands.values() for option in command.params)
    common = [line for line, count in counts.items() if count >= 3]
    yield "## Common arguments and options"
    yield "\n".join(common)
    for name, command in group.commands.items():
        arguments = [argument_name(option) for option in command.params if option.param_type_name == "argument"]
        entries = {option_entry(option): option for option in command.params}
        flags = [option.opts[0] for line, option in entries.items() if line in common]
        yield f"## `{name}`"
        yield f"`{' '.join(['crackprobe', name, *arguments, *(f'[{flag}]' for flag in flags if flag[0] == '-')])}`"
        yield from paragraphs(command.help)
        yield "\n".join(line for line in entries if line not in common)


def table_of(annotation: Any) -> type[Table] | None:
    """Return the table that a field holds, alone, optionally or in a list."""
    kinds = (annotation, *get_args(annotation))
    tables = [kind for kind in kinds if inspect.isclass(kind) and issubclass(kind, Table) and kind is not Case]
    return tables[0] if tables else None


def default_text(field: FieldInfo) -> str | None:
    """Return a field's default as TOML, unless it only marks the key as absent."""
    if field.is_required() or field.default_factory or field.default in (None, ()):
        return None
    if field.default == 0 and any(hasattr(limit, "gt") for limit in field.metadata):
        return None
    is_single = isinstance(field.default, tuple) and field.default == (1.0,)
    text = json.dumps(field.default[0] if is_single else field.default)
    return re.sub(r"\.0\b|(?<=e-)0", "", text)


def key_entry(key: str, field: FieldInfo, text: str) -> str:
    return entry(f"`{key}`", text, required=field.is_required(), default=default_text(field))


def case_keys(table: type[Table] = Case, prefix: str = "") -> Iterator[str]:
    """Yield the blocks of text on a table's keys, and then on each table within it."""
    fields = {field.alias or name: field for name, field in table.model_fields.items()}
    yield "\n".join(key_entry(key, field, field.description) for key, field in fields.items() if field.description)
    for key, field in fields.items():
        if inner := table_of(field.annotation):
            name = f"[[{key}]]" if field.default == () else f"[{prefix}{key}]"
            yield f"{'###' if prefix else '##'} `{name}`"
            yield from paragraphs(inner.__doc__ or "")
            yield from case_keys(inner, f"{key}.")


def study_keys(table: type[Table] = StudyFile, prefix: str = "") -> Iterator[str]:
    """Yield a line for each key, with dots in those of an inner table."""
    for key, field in table.model_fields.items():
        if inner := table_of(field.annotation):
            yield from study_keys(inner, f"{key}.")
        else:
            yield key_entry(prefix + key, field, field.description)


def page(path: Path, blocks: Iterable[str]) -> str:
    head = path.read_text(encoding="utf-8").partition(MARK)[0]
    return head + MARK + "".join(f"\n{block}\n" for block in blocks if block)


def pages() -> dict[Path, str]:
    """Return the text that each page should have."""
    generated = {"commands.md": commands(), "case-file.md": case_keys(), "study-file.md": ["\n".join(study_keys())]}
    return {DOCS / name: page(DOCS / name, blocks) for name, blocks in generated.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
