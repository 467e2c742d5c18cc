"""Work that is shared with copies of the process is all done, once, whatever befalls a copy."""

import os
import signal
import sys
import time

import pytest

from scenarios import cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks")


@pytest.fixture
def forks(monkeypatch):
    """The copies that are made. None may outlive the test."""
    made, fork = [], os.fork
    monkeypatch.setattr(cores, "_may_fork", True)
    monkeypatch.setattr(cores, "cores", lambda: 3)
    monkeypatch.setattr(os, "fork", lambda: made.append(fork()) or made[-1])
    yield made
    for copy in made:
        with pytest.raises(ProcessLookupError):
            os.kill(copy, 0)


def after_a_copy_began(folder, in_copy):
    """Work that squares. The original waits until a copy has taken an item."""
    original = os.getpid()

    def work(item):
        if os.getpid() != original:
            (folder / "began").touch()
            in_copy()
        while not (folder / "began").exists():
            time.sleep(0.001)
        return item**2, os.getpid() == original

    return work


def test_copies_take_a_share_and_every_item_is_done_once(forks, tmp_path):
    done = sorted(cores.shared_out(after_a_copy_began(tmp_path, int), range(300)))
    assert [(number, square) for number, (square, _) in done] == [(n, n * n) for n in range(300)]
    assert {by_original for _, (_, by_original) in done} == {True, False}
    assert len(forks) == 2


@pytest.mark.parametrize(
    "mishap",
    [lambda: 1 / 0, lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: time.sleep(60)],
    ids=["raises", "dies", "hangs"],
)
def test_what_a_copy_drops_is_done_again(forks, tmp_path, monkeypatch, mishap):
    monkeypatch.setattr(cores, "_GRACE", 0.0)
    done = sorted(cores.shared_out(after_a_copy_began(tmp_path, mishap), range(5)))
    assert done == [(n, (n * n, True)) for n in range(5)]


def test_an_error_in_the_work_is_raised_here(forks):
    with pytest.raises(ZeroDivisionError):
        list(cores.shared_out(lambda item: 1 / item, [2, 1, 0, 3]))


def test_another_programs_process_is_never_copied(forks, monkeypatch):
    monkeypatch.setattr(cores, "_may_fork", False)
    assert list(cores.shared_out(abs, [-1, -2])) == [(0, 1), (1, 2)]
    assert not forks
