import errno
import os

import pytest

from ecosim_core.errors import Cancelled, InputError
from ecosim_core.files.atomic import write_atomically

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "result.csv"
    path.write_bytes(b"old")
    return path


@pytest.mark.parametrize(
    ("failure", "raised", "words"),
    [
        (OSError(errno.ENOSPC, "No space"), InputError, "result.csv: the disk is full"),
        (Cancelled("stopped"), Cancelled, "stopped"),
    ],
)
def test_failure_halfway_leaves_the_old_file_and_nothing_else(old, failure, raised, words):
    def chunks():
        yield b"new"
        raise failure

    with pytest.raises(raised, match=words):
        write_atomically(old, chunks())
    assert old.read_bytes() == b"old"
    assert list(old.parent.iterdir()) == [old]


def test_read_only_file_is_refused(old):
    old.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write_atomically(old, b"new")
    assert old.read_bytes() == b"old"


@pytest.mark.parametrize(
    ("name", "reason"),
    [("missing/a.csv", "folder does not exist"), (".", "is a folder"), ("a\0b", "that name")],
)
def test_impossible_place_is_explained(tmp_path, name, reason):
    with pytest.raises(InputError, match=reason):
        write_atomically(tmp_path / name, b"new")


@posix_only
def test_link_is_followed_and_permissions_are_kept(old):
    old.chmod(0o640)
    link = old.with_name("link.csv")
    link.symlink_to(old)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert (old.read_bytes(), old.stat().st_mode & 0o777) == (b"new", 0o640)


def test_new_file_has_the_usual_permissions(old):
    write_atomically(old.with_name("new.csv"), b"new")
    assert old.with_name("new.csv").stat().st_mode == old.stat().st_mode
