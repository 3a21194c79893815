"""What is installed here, and the commands that would install more."""

import json
import os
import shlex
import shutil
import sys
from importlib import metadata
from urllib.parse import urlsplit
from urllib.request import url2pathname


def install_extra(extra: str) -> str:
    """Return the command that adds an extra, from where crackprobe came: it is on no package index."""
    record = json.loads(_installer_file("direct_url.json") or "{}")
    url = record.get("url", "")
    if vcs := record.get("vcs_info"):
        return pip_command(f"crackprobe[{extra}] @ {vcs['vcs']}+{url}@{vcs['commit_id']}")
    if url and not url.startswith("file:"):
        return pip_command(f"crackprobe[{extra}] @ {url}")
    if url and os.path.exists(path := url2pathname(urlsplit(url).path)):
        editable = ["-e"] if record.get("dir_info", {}).get("editable") else []
        return pip_command(*editable, f"{path}[{extra}]")
    return f"in a checkout of crackprobe, run {pip_command(f'.[{extra}]')}"


def pip_command(*arguments: str) -> str:
    if (_installer_file("INSTALLER") or "").strip() == "uv":  # its environments have no pip
        return shlex.join(["uv", "pip", "install", "--python", sys.executable, *arguments])
    return shlex.join([sys.executable, "-m", "pip", "install", *arguments])


def apt_command(*packages: str) -> str:
    command = f"apt-get install {' '.join(packages)}"
    if not shutil.which("apt-get"):
        return f"this system's equivalent of Debian's {command}"
    return command if os.geteuid() == 0 else f"sudo {command}"


def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _installer_file(name: str) -> str | None:
    # A checkout's egg-info, which lacks these files, may come first.
    return next(
        filter(None, (distribution.read_text(name) for distribution in metadata.distributions(name="crackprobe"))), None
    )
