"""Write requirements/*.txt: what pyproject.toml needs, at the versions installed beside this Python."""

import tomllib
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]

# Each lock adds an extra to the locks before it.
LOCKS = {"runtime": "fem", "test": "test", "docs": "docs", "benchmark": "benchmark"}


def closure(requirements: Iterable[str]) -> dict[str, str]:
    """Return the installed version of every package that the requirements lead to."""
    pins: dict[str, str] = {}
    seen = set()
    pending = [Requirement(text) for text in requirements]
    while pending:
        wanted = pending.pop()
        name = canonicalize_name(wanted.name)
        try:
            pins[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            raise SystemExit(f"{wanted} is not installed; install it, then lock again") from None
        if not wanted.specifier.contains(pins[name], prereleases=True):
            raise SystemExit(f"{wanted} is needed, but {pins[name]} is installed")
        for extra in ("", *wanted.extras):
            if (name, extra) not in seen:
                seen.add((name, extra))
                needs = map(Requirement, metadata.requires(name) or [])
                pending += [n for n in needs if n.marker is None or n.marker.evaluate({"extra": extra})]
    return pins


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    locks: dict[str, dict[str, str]] = {}
    for lock, extra in LOCKS.items():
        pins = closure(project["dependencies"] + project["optional-dependencies"][extra])
        locks[lock] = {name: pins[name] for name in set(pins).difference(*locks.values())}
    for lock, pins in locks.items():
        lines = ["# Written by scripts/lock.py.", *(f"{name}=={pins[name]}" for name in sorted(pins))]
        (ROOT / "requirements" / f"{lock}.txt").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
