"""Handing a user's file to gmsh so that a mesh is only read, and a script is read as its author sees it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from crackprobe.case.parts import MAX_MESH_BYTES
from crackprobe.case.script import Script, code
from crackprobe.case.text import decode, read_bytes
from crackprobe.errors import InputError

# gmsh runs a file that starts in any other way as a script, whatever its name.
_MESH_START = re.compile(rb"\$(?:MeshFormat|Comments|NOD)[ \t]*\r?\n")
_START_BYTES = 256
_EXIT = re.compile(r"\bExit\b[^;]*(?=;)")
_MESHING = re.compile(r"\bMesh\s+\w+\s*;")
_SILENCING = re.compile(r"\bGeneral\.(?:Terminal|Verbosity|AbortOnError)\s*=(?!=)[^;]*;")


@contextmanager
def staged_mesh(path: Path) -> Iterator[Path]:
    """Yield a .msh file alone in a folder, since gmsh would run an .opt file beside it."""
    with TemporaryDirectory(prefix="crackprobe-") as folder:
        staged = Path(folder, "mesh.msh")
        if _MESH_START.match(mesh_start(path)):
            staged.symlink_to(path.absolute())
        else:
            content = decode(read_bytes(path, MAX_MESH_BYTES), str(path)).lstrip().encode()
            if not _MESH_START.match(content):
                raise InputError(
                    f"{path}: not a gmsh mesh, which starts with $MeshFormat; if it is a script, end its name in .geo"
                )
            staged.write_bytes(content)
        yield staged


def mesh_start(path: Path) -> bytes:
    """Return the first lines of a mesh file."""
    try:
        with open(path, "rb") as file:
            return file.read(_START_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror})") from None


@contextmanager
def staged_script(script: Script) -> Iterator[Path]:
    """Yield the script itself, or a copy in UTF-8 that stops where the script would end gmsh, and ends its last line.

    gmsh looks for a script's other files from where it lies. So a copy lies in a likeness of the file system, in which
    all else is a link to the real thing.
    """
    contents = {path: _ended(_without_exit(text, path == script.path)).encode() for path, text in script.texts.items()}
    contents = {
        path: content for path, content in contents.items() if content != path.read_bytes().replace(b"\r\n", b"\n")
    }
    if not contents:
        yield script.path
        return
    with TemporaryDirectory(prefix="crackprobe-") as root:

        def mirrored(path: Path) -> Path:
            return Path(root, *path.parts[1:])

        folders = {folder for path in script.texts for folder in path.parents}
        for folder in folders:
            mirrored(folder).mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            mirrored(path).write_bytes(content)
        for folder in folders:
            with suppress(PermissionError):
                for entry in set(folder.iterdir()) - folders - contents.keys():
                    mirrored(entry).symlink_to(entry)
        yield mirrored(script.path)


def _ended(text: str) -> str:
    """End the last line, since gmsh may drop a statement at the very end of a file."""
    return text + "\n" if code(text)[text.rfind("\n") + 1 :].strip() else text


def _without_exit(text: str, outermost: bool) -> str:
    """Turn `Exit` into `Abort`, which only stops reading, and keep a script that meshes from silencing gmsh."""
    bare = code(text)
    changes = [(match.span(), "Abort") for match in _EXIT.finditer(bare) if outermost]
    if _MESHING.search(bare):
        changes += [(match.span(), "") for match in _SILENCING.finditer(bare)]
    for (start, end), new in sorted(changes, reverse=True):
        text = text[:start] + new + "\n" * text.count("\n", start, end) + text[end:]
    return text
