"""What the text of a gmsh script says, without running it: its files, its numbers, and how it scales."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from crackprobe.case.parts import MAX_MESH_BYTES
from crackprobe.case.text import decode, read_bytes
from crackprobe.errors import InputError

_COMMENT_OR_STRING = re.compile(r"""//[^\n]*|/\*.*?(?:\*/|\Z)|"[^"]*"|'[^']*'""", re.DOTALL)
_INCLUDE = re.compile(r"""\b(Include|Merge)\s*(["'])( *)\2""")
_DEFINITION = re.compile(r"\bDefineConstant\s*[\[(]([^;]*)[\])]\s*;")
_BRACKETS = re.compile(r"\{[^{}]*\}|\([^()]*\)|\[[^\[\]]*\]")
_CAD_FILE = re.compile(r"""\.(?:ste?p|ige?s)["']\Z""", re.IGNORECASE)
_TARGET_UNIT = re.compile(r"\bGeometry\.OCCTargetUnit\s*=")
_SCALING = re.compile(r"\b(?:Geometry\.OCCScaling|Mesh\.ScalingFactor)\s*(?:[*/]=|=(?!=|\s*1\.?0*\s*;))")
# The factors of a `Dilate`, which follow its centre, or the matrix of an `Affine`.
_STRETCH = re.compile(r"\b(?:Dilate\s*\{\s*\{[^{}]*\}|Affine\s*\{)([^}]*)")
_ASSIGNMENT = re.compile(r"\b([A-Za-z_]\w*)\s*=(?!=)([^;,]*)")
_NAME_OR_NUMBER = re.compile(r"([A-Za-z_]\w*)|((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")


@dataclass(frozen=True)
class Script:
    """The `texts` of a script and of those that it includes by name, its own first."""

    texts: dict[Path, str]

    @classmethod
    def load(cls, path: Path, any_ending: bool = True) -> Self:
        """Read a script. A file is one too if it ends in .geo or .inc, or with `any_ending` if `Include` names it."""
        texts: dict[Path, str] = {}
        waiting = [path]
        while waiting:
            script = waiting.pop()
            if (key := script.parent.resolve() / script.name) in texts:
                continue
            texts[key] = text = decode(read_bytes(script, MAX_MESH_BYTES), str(script))
            for match in _INCLUDE.finditer(code(text)):
                file = script.parent / text[slice(*match.span(3))]
                if (
                    file.suffix.lower() in (".geo", ".inc") or (any_ending and match[1] == "Include")
                ) and file.is_file():
                    waiting.append(file)
        return cls(texts)

    @property
    def path(self) -> Path:
        return next(iter(self.texts))

    @property
    def numbers(self) -> list[str]:
        """The names of the numbers in `DefineConstant`."""
        names = []
        for entries in _DEFINITION.findall(self._code):
            entries = re.sub(r"""=\s*\{?\s*(?=["']|Str|Sprintf)""", lambda match: "$" + match[0], entries)
            while _BRACKETS.search(entries):
                entries = _BRACKETS.sub("#", entries)
            names += re.findall(r"(?:^|,)\s*([A-Za-z_]\w*)\s*(?==|,|$)", entries)
        return list(dict.fromkeys(names))

    def check_numbers(self, names: Iterable[str], key: str = "mesh.set") -> None:
        """Refuse names that are not among the script's numbers."""
        for name in names:
            if name not in (known := self.numbers):
                cure = f"it has {', '.join(known)}" if known else f"add DefineConstant[{name} = ...]; to it"
                raise InputError(f"{self.path}: {key} names {name!r}, which is no DefineConstant number; {cure}")

    def converts(self, name: str) -> bool:
        """Tell whether the script computes a number anew from itself, as in `r = r / 1000;`."""
        return bool(re.search(rf"\b{name}\s*(?:[-+*/]=|=(?!=)[^;]*\b{name}\b)", _DEFINITION.sub("", self._code)))

    @property
    def names_cad_file(self) -> bool:
        """Whether one of its strings ends as the name of a STEP or IGES file."""
        pieces = (piece for text in self.texts.values() for piece in _COMMENT_OR_STRING.findall(text))
        return any(_CAD_FILE.search(piece) for piece in pieces if not piece.startswith("/"))

    @property
    def sets_scale(self) -> bool:
        """Whether it chooses the unit of imported parts, or gives them or the mesh a factor other than 1."""
        return bool(_TARGET_UNIT.search(self._code) or _SCALING.search(self._code))

    @property
    def stretches(self) -> bool:
        return bool(_STRETCH.search(self._code))

    @property
    def stretch_numbers(self) -> list[float]:
        """The numbers written in the factors of `Dilate` and `Affine`, or assigned to the names in them."""
        waiting, numbers = _STRETCH.findall(self._code), []
        assigned: dict[str, list[str]] = {}
        for name, expression in _ASSIGNMENT.findall(self._code):
            assigned.setdefault(name, []).append(expression)
        while waiting:
            for name, number in _NAME_OR_NUMBER.findall(waiting.pop()):
                if number:
                    numbers.append(float(number))
                else:
                    waiting += assigned.pop(name, [])
        return numbers

    @property
    def _code(self) -> str:
        return "\n".join(map(code, self.texts.values()))


def code(text: str) -> str:
    """Return a script with blanks for its comments and for the insides of its strings. All else keeps its place."""

    def blank(match: re.Match[str]) -> str:
        quote = match[0][0].strip("/")
        return quote + " " * (len(match[0]) - 2 * len(quote)) + quote

    return _COMMENT_OR_STRING.sub(blank, text)
