import errno
import os
import subprocess
import sys

import pytest

from basel_dsl import UsageError
from basel_dsl.support.atomic import write_atomically

COMMAND = [sys.executable, "-m", "basel_dsl", "rules"]


@pytest.mark.parametrize(
    ("cause", "raised"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), UsageError),
    ],
)
def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(cause, raised, tmp_path):
    def write(file):
        file.write(b"half")
        raise cause

    write_atomically(path := tmp_path / "result.json", "old")
    with pytest.raises(raised):
        write_atomically(path, write)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("result.json", "old")]


def test_a_link_and_the_permissions_are_kept(tmp_path):
    (target := tmp_path / "target").touch(0o600)
    (link := tmp_path / "link").symlink_to(target)
    write_atomically(link, b"new")
    assert (link.is_symlink(), target.read_text(), target.stat().st_mode & 0o777) == (True, "new", 0o600)


def test_a_closed_pipe_ends_the_command_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "--format", "json"], stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no device that is always full")
def test_a_full_disk_under_standard_output_is_one_line():
    with open("/dev/full", "w") as full:
        done = subprocess.run(COMMAND, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "error: output: No space left on device\n")
