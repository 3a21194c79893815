"""Replacing files."""

import errno
import os
import stat

import pytest

from crackprobe.errors import MachineError
from crackprobe.runtime.output import replacing, write_text


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_a_replaced_file_keeps_its_mode_and_owner(tmp_path, mode):
    (path := tmp_path / "out.csv").write_text("old")
    owner = (1234, 5678) if os.geteuid() == 0 else (os.geteuid(), os.getegid())
    os.chown(path, *owner)
    os.utime(path, (0, 0))
    path.chmod(mode)
    with replacing(path) as scratch:
        scratch.write_text("new")
        assert not scratch.stat().st_mode & 0o077
    status = path.stat()
    assert (path.read_text(), stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid) == ("new", mode, *owner)
    assert status.st_mtime > 0


@pytest.mark.parametrize("name", ["/dev/fd/{}", "/proc/self/fd/{}", "link"])
def test_a_file_opened_for_appending_is_appended_to(tmp_path, name):
    (log := tmp_path / "log").write_text("before\n")
    with open(log, "a") as opened:
        (tmp_path / "link").symlink_to(f"/dev/fd/{opened.fileno()}")
        write_text(tmp_path / name.format(opened.fileno()), "data\n")
        opened.write("after\n")
    assert log.read_text() == "before\ndata\nafter\n"


def test_standard_output_keeps_what_it_has(capfd):
    print("before")
    write_text("/dev/stdout", "data\n")
    assert capfd.readouterr().out == "before\ndata\n"


def test_a_disk_that_turns_out_full_on_syncing_leaves_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (path := tmp_path / "out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(MachineError, match="make room"):
        write_text(path, "new")
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]
