"""The tasks that Dask workers run: passing a family to a runner, and holding it to its allowances."""

import math
import os
import queue
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psutil

from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.version import __version__
from ctmn_phylo.workflows.batch import runner as runner_module
from ctmn_phylo.workflows.batch.jobs import Job, Outcome, Plan
from ctmn_phylo.workflows.batch.runner import IDLE_SECONDS, kill_descendants, relay, send

_POLL_SECONDS = 0.2
_SECONDS_FOR_SHARED_FILES = 5.0
_LEFTOVER_GB = 0.3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Runner:
    """A runner process, as its worker sees it."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.busy, self.used_at = plan, True, time.monotonic()
        self._resting_memory: float | None = None
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        # A fresh interpreter, unlike multiprocessing's, does not run the user's script again.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", runner_module.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        self._watched = psutil.Process(self._process.pid)
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._reader = threading.Thread(target=relay, args=(self._process.stdout, self._replies), daemon=True)
        self._reader.start()

    def warm_up(self) -> None:
        """Have it rehearse, unless it has; allowances do not apply to that."""
        if self._resting_memory is None:
            if isinstance(reply := self.ask(self.plan), InputError):
                raise reply
            self._resting_memory = self._memory()

    def ask(self, message: object, seconds: float | None = None, gigabytes: float | None = None) -> Any:
        """The reply to a message. Raises `ChildProcessError` if the runner dies or overruns an allowance."""
        start = time.monotonic()
        with suppress(OSError):  # If it has died, the reader says so.
            assert self._process.stdin is not None
            send(message, self._process.stdin)
        while True:
            with suppress(queue.Empty):
                if (reply := self._replies.get(timeout=min(_POLL_SECONDS, seconds or _POLL_SECONDS))) is None:
                    raise ChildProcessError(self._cause_of_death())
                return reply
            if seconds is not None and time.monotonic() - start > seconds:
                raise ChildProcessError(f"It ran over the time limit of {seconds:g} s. Raise --time-limit.")
            if gigabytes is not None and self._memory() > gigabytes * 1e9:
                raise ChildProcessError(f"It went over the memory limit of {gigabytes:g} GB. Raise --memory-limit.")

    def is_spent(self) -> bool:
        """Whether it is dead, near its idle exit, or holds memory that would count against the next family."""
        if self._process.poll() is not None or time.monotonic() - self.used_at > IDLE_SECONDS / 2:
            return True
        leftover = self._memory(descendants=False) - (self._resting_memory or 0)
        return leftover > 1e9 * min(_LEFTOVER_GB, (self.plan.memory_limit or math.inf) / 10)

    def kill(self) -> None:
        """End the process; any thread may call this."""
        kill_descendants(self._watched)
        self._process.kill()
        self._process.wait()

    def close(self) -> None:
        """End the process and close its pipes."""
        self.kill()
        self._reader.join()
        with suppress(OSError), self._log, self._process:
            pass

    def _memory(self, descendants: bool = True) -> float:
        try:
            processes = [self._watched, *(self._watched.children(recursive=True) if descendants else ())]
            return sum(process.memory_info().rss for process in processes)
        except psutil.Error:
            return 0

    def _cause_of_death(self) -> str:
        status = self._process.wait()
        if status < 0:
            hint = ", as happens when memory runs out" if -status == signal.SIGKILL else ""
            return f"The worker's process died of signal {-status} ({signal.strsignal(-status)}){hint}."
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        return f"The worker's process died with exit status {status}. {last_words[:300]}"


_runners: list[_Runner] = []
_lock = threading.Lock()


def prepare(plan: Plan) -> None:
    """Start a runner ahead of the families, so that it alone compiles the kernels and finds any bad option."""
    with _borrowed(plan):
        pass


def supervise(job: Job, plan: Plan) -> Outcome:
    """Fit a family in a runner."""
    start = None
    try:
        with _borrowed(plan) as runner:
            start = time.monotonic()
            return runner.ask(job, plan.time_limit, plan.memory_limit)
    except (InputError, OSError) as error:
        return job.failure(str(error), start and time.monotonic() - start)


def stop_runners(plan: Plan) -> None:
    """End a run's runners in this process. Those of other processes exit when they see that the run is over."""
    with _lock:
        for runner in [runner for runner in _runners if runner.plan.workspace == plan.workspace]:
            if runner.busy:
                runner.kill()
            else:
                _discard(runner)


@contextmanager
def _borrowed(plan: Plan) -> Iterator[_Runner]:
    runner = _idle_runner(plan) or _new_runner(plan)
    try:
        runner.warm_up()
        yield runner
    except BaseException:
        with _lock:
            _discard(runner)
        raise
    runner.used_at, runner.busy = time.monotonic(), False


def _idle_runner(plan: Plan) -> _Runner | None:
    with _lock:
        for runner in [runner for runner in _runners if not runner.busy]:
            if runner.is_spent():
                _discard(runner)
            elif runner.plan.workspace == plan.workspace:
                runner.busy = True
                return runner
    return None


def _new_runner(plan: Plan) -> _Runner:
    worker = f"The worker on {socket.gethostname()}"
    if plan.version != __version__:
        raise InputError(f"{worker} has ctmn-phylo {__version__}, not {plan.version}. Install the same version there.")
    deadline = time.monotonic() + _SECONDS_FOR_SHARED_FILES
    while not plan.sign_of_life.exists():
        if time.monotonic() > deadline:
            raise InputError(
                f"{worker} cannot see {plan.workspace}. Inputs and output must be on a file system that all workers "
                "share, under the same paths."
            )
        time.sleep(_POLL_SECONDS)
    with _lock:
        _runners.append(_Runner(plan))
        return _runners[-1]


def _discard(runner: _Runner) -> None:
    _runners.remove(runner)
    runner.close()
