"""Validated, frozen tables of a TOML file, with errors in the file's own words."""

import difflib
import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_serializer, model_validator

from crackprobe.case.text import decode, read_bytes
from crackprobe.errors import InputError

MAX_TOML_BYTES = 5_000_000


def plain(value: Any) -> Any:
    """Return a NumPy value as Python's own."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _pair(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, list | tuple) and len(value) != 2:
        raise ValueError(f"needs one number or two, not {len(value)}")
    return value if isinstance(value, list | tuple) else (value, value)


def listed(value: Any) -> Any:
    """Return a lone value as a list of one."""
    value = plain(value)
    return value if isinstance(value, list | tuple) else (value,)


def _word(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


# Past these, squares and products of a case's numbers leave the range of a float.
_HUGE, _TINY = 1e30, 1e-30
Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-_HUGE, le=_HUGE), BeforeValidator(plain)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=_TINY, le=_HUGE), BeforeValidator(plain)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=_HUGE), BeforeValidator(plain)]
Whole = Annotated[int, Field(strict=True, ge=0), BeforeValidator(plain)]
Count = Annotated[int, Field(strict=True, ge=1), BeforeValidator(plain)]
NonNegativePair = Annotated[tuple[NonNegative, NonNegative], BeforeValidator(_pair)]
Numbers = Annotated[tuple[Number, ...], BeforeValidator(listed)]
Positives = Annotated[tuple[Positive, ...], BeforeValidator(listed)]
AnyCase = BeforeValidator(_word)


class Table(BaseModel):
    """A table whose keys are known, in any letter case.

    The docstrings of a subclass and of its fields are the manual's reference; see docs/reference.py.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)
    # Keys that format 1 lacked. A dump holds them only if they were given, because study folders name their solves
    # by a digest of the dump.
    later: ClassVar[tuple[str, ...]] = ()

    @model_serializer(mode="wrap")
    def _without_later_keys(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return {
            key: value for key, value in dump(self).items() if key not in self.later or key in self.model_fields_set
        }

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        table = {str(key).lower(): value for key, value in given.items()}
        if len(table) < len(given):
            raise ValueError("a key stands twice, in different letter case")
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table:
            if key not in known:
                close = difflib.get_close_matches(key, known, n=1)
                cure = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
                raise ValueError(f"unknown key {key!r}; {cure}")
        return table

    @classmethod
    def from_dict(cls, table: Mapping[str, Any], place: str = "") -> Self:
        """Build from the nested dictionary that the TOML file would give; errors start with `place`."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(_explain(error, place)) from None


def _explain(error: ValidationError, place: str) -> str:
    first = error.errors()[0]
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"])
    cause = first["msg"].removeprefix("Value error, ").replace("Input should", "must")
    cause = re.sub(r"greater than 0\.0+1$", "greater than 0", cause)
    cause = re.sub(r"-?10{30}$", lambda match: f"{float(match[0]):g}", cause)
    if first["type"] == "missing":
        cause = "is missing"
    elif first["type"] in ("tuple_type", "list_type"):
        cause = f"must be a list; a list of tables is written [[{key}]]"
    elif first["type"] in ("model_type", "dict_type"):
        cause = "must be a table"
    elif first["type"] != "value_error":
        cause += f", not {first['input']!r:.60}"
    where = ", ".join(part for part in (place, key) if part)
    return f"{where}: {cause}" if where else cause


def read_toml(path: str | Path) -> dict[str, Any]:
    """Read a TOML file in any usual encoding."""
    text = decode(read_bytes(path, MAX_TOML_BYTES), str(path)).replace("\xa0", " ")
    text = re.sub(r"(?<=[=\[,\seE])\u2212(?=\d)", "-", text)  # the minus sign of typeset text
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1].strip() if number else ""
        cure = ""
        if re.search(r"=\s*[-+]?\d+,\d", line):
            cure = "; write numbers with a decimal point"
        elif re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
            cure = '; write text between straight quotes (")'
        shown = f": {line[:80]!r}" if line else ""
        raise InputError(f"{path}: not valid TOML. {error}{shown}{cure}") from None
    except ValueError:  # Python's limit on the digits of an integer
        raise InputError(f"{path}: a number has thousands of digits; write it with an exponent") from None
