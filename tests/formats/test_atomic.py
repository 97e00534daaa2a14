import errno
from threading import Event

import pytest

from rigorvna.errors import FileError
from rigorvna.formats.atomic import replacing, stage_all, write_bytes


def test_replaces_a_file_with_ordinary_permissions(tmp_path):
    ordinary, target = tmp_path / "ordinary", tmp_path / "target"
    ordinary.touch()
    write_bytes(target, b"old")
    write_bytes(target, b"new")
    assert target.read_bytes() == b"new"
    assert target.stat().st_mode == ordinary.stat().st_mode
    assert set(tmp_path.iterdir()) == {ordinary, target}


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (OSError(errno.ENOSPC, "No space left"), FileError, "target: .* No space left"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failure_leaves_the_old_file_alone(tmp_path, failure, raised, message):
    target = tmp_path / "target"
    target.write_bytes(b"old")
    with pytest.raises(raised, match=message), replacing(target) as temporary:
        assert temporary.parent == tmp_path
        assert temporary.match(".rigorvna-*.tmp")
        temporary.write_bytes(b"half")
        raise failure
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_bytes() == b"old"


@pytest.mark.parametrize(
    ("name", "cause"), [("no/file", "folder does not exist"), (".", "a folder"), ("a\0", "name")]
)
def test_impossible_targets(tmp_path, name, cause):
    with pytest.raises(FileError, match=cause):
        write_bytes(tmp_path / name, b"")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("error", [KeyboardInterrupt, MemoryError])
def test_files_on_other_threads_are_abandoned_when_one_stops(tmp_path, error):
    begun, finished = Event(), Event()

    def stopping():
        yield b"x"
        assert begun.wait(60)
        raise error

    def long():
        begun.set()
        for _ in range(6000):
            finished.wait(0.01)
            yield b"x"
        finished.set()

    with pytest.raises(error):
        stage_all({tmp_path / "first": stopping(), tmp_path / "second": long()}, 2)
    assert not finished.is_set()
