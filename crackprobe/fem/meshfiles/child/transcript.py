"""Reading what gmsh prints while it works: its errors, its warnings, and the signs that it will never finish."""

import re
from collections import Counter
from time import monotonic

_LINE = re.compile(r"(Info|Warning|Error)\s*: (?:\[ *\d+%\] )?(?::-\( )?(.*)")
_STAGE = re.compile(r"Meshing (?:[123]D|(?:curve|surface|order) \d+)")
_SURFACE = re.compile(r"Meshing surface (\d+)")
# Where the edges round a surface cross, gmsh halves them and tries again, eleven times a round. That parts curves
# which only come close. On curves that do cross it goes on for many rounds, and may fall into an endless loop.
_MOST_TRIES = 22
# Such a loop is silent. So is a large surface, but hardly after this many tries.
_SUSPECT_TRIES, _SILENT_SECONDS = 6, 20.0
# No single curve takes so many seconds, unless its mesh size has fallen to nothing.
_CURVE, _CURVE_SECONDS = re.compile(r"Meshing (curve \d+)"), 60.0


class Transcript:
    """gmsh's output during one job. `activity` is what it was last heard to be doing."""

    def __init__(self) -> None:
        self.warnings: dict[str, None] = {}
        self.last, self.activity = "", "reading the file"
        self._error = self._crossing = self._surface = ""
        self._rest = b""
        self._tries: Counter[str] = Counter()
        self._last_output = monotonic()

    def add(self, output: bytes) -> None:
        *lines, self._rest = (self._rest + output).split(b"\n")
        self._last_output = monotonic()
        for line in lines:
            self.last = line.decode(errors="replace").strip() or self.last
            if match := _LINE.match(line.decode(errors="replace")):
                self._note(match[1], match[2].strip())

    @property
    def failure(self) -> str:
        """Why there is no use in going on, or nothing."""
        if self._error:
            return self._error
        if (curve := _CURVE.search(self.last)) and monotonic() - self._last_output > _CURVE_SECONDS:
            return f"it does not finish {curve[1]}; check the mesh sizes there, and Mesh.MeshSizeFromCurvature"
        stuck = self._tries[self._surface] >= _SUSPECT_TRIES and monotonic() - self._last_output > _SILENT_SECONDS
        return self._crossing if stuck else ""

    def _note(self, level: str, text: str) -> None:
        if stage := _STAGE.match(text):
            self.activity = stage[0].replace("Meshing", "meshing")
        elif text.startswith("Done meshing"):
            self.activity = "working on the file"
        if "intersections in the 1D mesh" in text:
            self._tries[self._surface] += 1
            self._crossing = (
                f'the curves round surface {self._surface} cross, and gmsh warns "{text}"; '
                "move them apart, or split them where they meet"
            )
            if self._tries[self._surface] >= _MOST_TRIES:
                self._error = self._error or self._crossing
        elif level == "Error":
            self._error = self._error or text
        elif "Splitting those edges" in text:
            pass
        elif level == "Warning":
            self.warnings[text] = None
        elif surface := _SURFACE.match(text):
            self._surface = surface[1]
        elif text.startswith("Done meshing 2D"):
            self._surface = ""
            self._tries.clear()
