import multiprocessing
import os
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import psutil
import pytest
from joblib import cpu_count
from joblib.externals.loky import BrokenProcessPool

from tsem._base.processes import each_done, helper_count, in_a_helper


def wait_until(is_so):
    deadline = time.monotonic() + 60
    while not is_so() and time.monotonic() < deadline:
        time.sleep(0.01)


def test_results_come_in_order_from_this_process_and_a_helper(tmp_path):
    def meet(number):
        """Go on only once two processes have come, so that neither can take all the tasks."""
        (tmp_path / str(os.getpid())).touch()
        wait_until(lambda: len(list(tmp_path.iterdir())) > 1)
        return number, os.getpid()

    numbers, processes = zip(*each_done(meet, [(i,) for i in range(9)], 2), strict=True)
    assert numbers == tuple(range(9))
    assert len(set(processes)) == 2
    assert os.getpid() in processes


def test_the_first_error_is_raised_whoever_meets_it():
    with pytest.raises(ValueError, match="first"):
        list(each_done(int, [("1",), ("first",), ("second",), ("4",)], 2))


def test_a_task_waits_for_work_that_was_begun():
    tasks = [(in_a_helper(2, abs, -3), 2), (2, 2)]
    assert list(each_done(pow, tasks, 2)) == [9, 4]


def test_a_helper_that_dies_spoils_no_later_call():
    with pytest.raises(BrokenProcessPool):
        in_a_helper(2, os._exit, 1).result()
    assert in_a_helper(2, abs, -1).result() == 1


def test_this_process_counts_as_one_job(monkeypatch):
    counts = [helper_count(n_jobs) for n_jobs in (None, 1, 3, -1, -999)]
    assert counts == [0, 0, 2, cpu_count() - 1, 0]
    monkeypatch.setattr(multiprocessing, "current_process", lambda: SimpleNamespace(daemon=True))
    assert helper_count(3) == 0


def test_an_interrupt_is_this_process_s_to_take_and_stops_the_helpers(tmp_path):
    def interrupted(caller):
        if os.getpid() == caller:
            wait_until((tmp_path / "begun").exists)
            raise KeyboardInterrupt
        (tmp_path / "begun").touch()
        time.sleep(600)

    assert in_a_helper(2, signal.raise_signal, signal.SIGINT).exception() is None
    helper = psutil.Process(in_a_helper(2, os.getpid).result())
    with pytest.raises(KeyboardInterrupt):
        list(each_done(interrupted, [(os.getpid(),)] * 2, 2))
    wait_until(lambda: not helper.is_running())
    assert not helper.is_running()
    assert in_a_helper(2, abs, -1).result() == 1


def test_a_child_process_with_helpers_ends(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from multiprocessing import Process\n"
        "from tsem._base.processes import in_a_helper\n"
        "def work():\n"
        "    print(in_a_helper(2, abs, -7).result(), flush=True)\n"
        "if __name__ == '__main__':\n"
        "    Process(target=work).start()\n"
    )
    assert subprocess.check_output([sys.executable, script], text=True, timeout=100) == "7\n"
