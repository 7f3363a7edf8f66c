"""A worker that is lost fails its own job, with the cause, and no other."""

import multiprocessing
import os
import signal

from stridegym.agents.processes import Lost, share
from stridegym.agents.scoreboard import benchmark

DEATHS = """
import os, signal, time

def exits(env):
    os._exit(3)

def is_killed(env):
    os.kill(os.getpid(), signal.SIGKILL)

def is_interrupted(env):
    raise KeyboardInterrupt

def leaves_a_child(env):
    parent = os.getppid()
    if os.fork() == 0:  # it holds the pipe open until the test has its result
        while os.path.exists(__file__) and os.kill(parent, 0) is None:
            time.sleep(0.05)
    os._exit(0)
"""


def test_each_way_of_dying_fails_one_entry(tmp_path, monkeypatch):
    (module := tmp_path / "deaths.py").write_text(DEATHS)
    monkeypatch.syspath_prepend(tmp_path)
    causes = {"exits": "exited with status 3", "is_interrupted": "raised KeyboardInterrupt"}
    if os.name == "posix":
        causes |= {"is_killed": f"signal {signal.SIGKILL:d}", "leaves_a_child": "status 0"}
    names = [*(f"deaths:{name}" for name in causes), "replay"]
    board = benchmark(names, episodes=1, pushes=False, workers=2)
    module.unlink()
    *lost, sound = board.entries
    for entry, cause in zip(lost, causes.values(), strict=True):
        assert cause in entry.refusal and entry.applies and cause in str(board)
    assert len(sound.episodes) == 1 and not multiprocessing.active_children()


def test_a_job_that_cannot_arrive_is_lost_alone():
    class Unreadable:
        def __reduce__(self):
            return int, ("x",)

    results = dict(share(abs, [-1, Unreadable(), -3], 1))
    assert (results[0], type(results[1]), results[2]) == (1, Lost, 3)


def test_a_controller_that_breaks_its_environment_fails_one_entry():
    def breaks(env):
        env.unwrapped.reset = None
        return type("Idle", (), {"reset": lambda self: None, "__call__": lambda self, x: x})()

    broken, sound = benchmark([breaks, "replay"], episodes=1, pushes=False).entries
    assert "TypeError" in broken.refusal and sound.episodes
