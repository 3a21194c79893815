"""What the text of a gmsh script says, without running it: its files, its numbers, and how it scales."""

import os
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
_CAD_FILE = re.compile(r"\.(?:ste?p|ige?s)\Z", re.IGNORECASE)
_SCALING = re.compile(r"\b(?:OCCTargetUnit|OCCScaling|ScalingFactor|Include\s+\w+)\b")
_STRETCH = re.compile(r"\b(?:Dilate|Affine)\b")
# What reads a file, and the file's name if that is written out. gmsh reports the files of the first two.
_READER = re.compile(r"""\b(?:(Include|Merge)\b|\w+FromFile\s*\(|FileName\s*=)(?:\s*["']( *)["'])?""")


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
        return any(_CAD_FILE.search(string) for string in self._strings)

    @property
    def may_scale(self) -> bool:
        """Whether it has a statement that can change the size of a part, or includes a file by a computed name."""
        return self.stretches or bool(_SCALING.search(self._code))

    @property
    def stretches(self) -> bool:
        return bool(_STRETCH.search(self._code))

    @property
    def reads_files(self) -> bool:
        return bool(_READER.search(self._code))

    @property
    def named_files(self) -> list[Path]:
        """The files that it names for reading.

        If it computes a name that gmsh will not report, they include all with an ending and in a folder that it names.
        """
        found = []
        for path, text in self.texts.items():
            for match in _READER.finditer(code(text)):
                if match[2] is not None:
                    found.append(path.parent / text[slice(*match.span(2))])
                elif not match[1]:
                    folders = {path.parent / os.path.dirname(string) for string in ["", *self._strings]}
                    endings = {string.rpartition(".")[2] for string in self._strings if re.search(r"\.\w+\Z", string)}
                    found += sorted(file for folder in folders for end in endings for file in folder.glob(f"*.{end}"))
        return [file.resolve() for file in found if os.path.isfile(file)]

    @property
    def _strings(self) -> list[str]:
        pieces = (piece for text in self.texts.values() for piece in _COMMENT_OR_STRING.findall(text))
        return [piece[1:-1] for piece in pieces if not piece.startswith("/")]

    @property
    def _code(self) -> str:
        return "\n".join(map(code, self.texts.values()))


def code(text: str) -> str:
    """Return a script with blanks for its comments and for the insides of its strings. All else keeps its place."""

    def blank(match: re.Match[str]) -> str:
        quote = match[0][0].strip("/")
        return quote + " " * (len(match[0]) - 2 * len(quote)) + quote

    return _COMMENT_OR_STRING.sub(blank, text)
