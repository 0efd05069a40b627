"""The process in which families are fitted, one after another.

A kernel cannot be interrupted, but a process can be ended. Each thread of a Dask worker therefore hands its families to
a runner, which it replaces only after a family has crashed it or overrun an allowance. Messages are pickles on the
runner's standard input and output: first a `Plan`, then `Job` after `Job`, each with one reply.
"""

import logging
import os
import pickle
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any, NoReturn

import psutil

from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import logger
from ctmn_phylo.workflows.batch.jobs import Plan

IDLE_SECONDS = 120.0
"""A runner that gets no job for this long exits, in case its driver has died."""


def send(message: object, stream: IO[bytes]) -> None:
    """Write one message to a pipe."""
    pickle.dump(message, stream)
    stream.flush()


def relay(stream: IO[bytes], messages: queue.SimpleQueue[Any]) -> None:
    """Move messages from a pipe to a queue, and put None there when the other end has gone."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(None)


def kill_descendants(process: psutil.Process) -> None:
    """End what a runner has started, such as a tree builder."""
    with suppress(psutil.Error):
        for child in process.children(recursive=True):
            child.kill()


def _leave() -> NoReturn:
    kill_descendants(psutil.Process())
    os._exit(0)


def _listen(messages: queue.SimpleQueue[Any]) -> None:
    relay(os.fdopen(os.dup(0), "rb"), messages)
    _leave()  # The worker has died.


def _watch(plan: Plan) -> None:
    while plan.sign_of_life.exists():
        time.sleep(1)
    _leave()


def main() -> None:
    """Serve one worker thread until it or its run ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the driver to act on.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not garble a reply.
    logger.addHandler(logging.NullHandler())
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(messages,), daemon=True).start()
    plan = messages.get()
    threading.Thread(target=_watch, args=(plan,), daemon=True).start()
    # Imported here, so that a worker can import this module without loading numba.
    from ctmn_phylo.workflows.batch.one_family import rehearse, run_job

    try:
        rehearse(plan)
    except InputError as error:
        send(error, replies)
        sys.exit(1)
    send(True, replies)
    if plan.memory_limit is not None:
        os.environ["CTMN_PHYLO_MEMORY_GB"] = str(plan.memory_limit)
    with suppress(queue.Empty):
        while job := messages.get(timeout=IDLE_SECONDS):
            send(run_job(job, plan), replies)


if __name__ == "__main__":
    main()
