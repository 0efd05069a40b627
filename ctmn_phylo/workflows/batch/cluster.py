"""Running jobs on a Dask cluster, a few at a time."""

import logging
import queue
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster
from distributed.comm import CommClosedError

from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import logger
from ctmn_phylo.workflows.batch.jobs import Job, Outcome, Plan
from ctmn_phylo.workflows.batch.supervision import prepare, stop_runners, supervise

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 3.0
# The local cluster shares the driver's process. Its threads only wait, so profiles and long logs would be waste.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.low-level-log-length": 10,
    "distributed.admin.system-monitor.log-length": 10,
    "distributed.admin.tick.interval": "500ms",
    "distributed.scheduler.worker-ttl": None,  # Or a run that was suspended would lose its worker on waking.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextmanager
def connected(scheduler: Any, workers: int, plan: Plan) -> Iterator[Client]:
    """A client of the user's cluster, or of a new local one. A client that the user gave stays open."""
    plan.sign_of_life.touch()
    with _local_client(workers) if scheduler is None else _remote_client(scheduler) as client:
        try:
            yield client
        finally:
            plan.sign_of_life.unlink(missing_ok=True)
            stop_runners(plan)


@contextmanager
def _local_client(workers: int) -> Iterator[Client]:
    """The runners are the processes, so one Dask worker with a thread for each will do, and scripts need no guard."""
    with (
        dask.config.set(_QUIET),
        LocalCluster(
            n_workers=1,
            threads_per_worker=workers,
            processes=False,
            protocol="tcp",
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _remote_client(scheduler: Any) -> AbstractContextManager[Client]:
    if isinstance(scheduler, Client):
        return nullcontext(scheduler)
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r:.100} ({error}). Give the address that `dask scheduler` "
            "printed, such as tcp://HOST:8786."
        ) from None


def warm_up(client: Client, plan: Plan) -> None:
    """Wait until one worker has checked the options and has the kernels."""
    if not _count_threads(client):
        logger.info("Waiting for a worker to join the cluster.")
    try:
        with _needing_scheduler():
            client.submit(prepare, plan, key=f"prepare-{plan.workspace.name}").result()
    except (InputError, OSError):
        raise
    except Exception as error:
        raise ChildProcessError(
            f"The cluster cannot run a batch: {error!r:.300}. Check that its scheduler and workers have the same "
            "ctmn-phylo and Dask as this machine."
        ) from error


def run_jobs(client: Client, jobs: Sequence[Job], plan: Plan) -> Generator[tuple[Job, Outcome], None, None]:
    """Start the jobs in their order, and yield each as it ends."""
    suspects = []
    for job, outcome in _dispatch(client, jobs, plan, "family"):
        if outcome is None:
            suspects.append(job)
        else:
            yield job, outcome
    # Dask blames a death on every task that the worker held, so each gets another try with no other in flight.
    for number, job in enumerate(suspects):
        ((_, outcome),) = _dispatch(client, [job], plan, f"retry-{number}")
        yield job, outcome or job.failure("Each worker that took it died. See their logs, and set --memory-limit.")


def _dispatch(client: Client, jobs: Sequence[Job], plan: Plan, label: str) -> Iterator[tuple[Job, Outcome | None]]:
    """Keeps few more jobs in flight than there are threads. The outcome is None if too many workers died."""
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    flying: dict[Any, Job] = {}
    started, threads, counted_at = 0, _count_threads(client), time.monotonic()
    try:
        while flying or started < len(jobs):
            if time.monotonic() - counted_at > _RECOUNT_SECONDS:
                before, threads, counted_at = threads, _count_threads(client), time.monotonic()
                if before and not threads:
                    logger.info("The cluster has no workers left; waiting for one to join.")
            # The surplus keeps workers busy between jobs, and tells an adaptive cluster to grow.
            while started < len(jobs) and len(flying) < threads + 1 + threads // 4:
                key = (f"{label}-{plan.workspace.name}", started)
                with _needing_scheduler():
                    future = client.submit(
                        supervise, jobs[started], plan, key=key, priority=-started, fifo_timeout="1d"
                    )
                future.add_done_callback(ended.put)
                flying[future] = jobs[started]
                started += 1
            try:
                future = ended.get(timeout=_RECOUNT_SECONDS)
            except queue.Empty:
                continue
            job = flying.pop(future)
            outcome = _outcome(future, job)
            future.release()
            yield job, outcome
    finally:
        for future in flying:
            future.release()


def _outcome(future: Any, job: Job) -> Outcome | None:
    try:
        with _needing_scheduler():
            return future.result()
    except ConnectionError:
        raise
    except KilledWorker:
        return None
    except Exception as error:
        return job.failure(f"The worker could not run it: {error!r}.")


def _count_threads(client: Client) -> int:
    with _needing_scheduler():
        return sum(client.nthreads().values())


@contextmanager
def _needing_scheduler() -> Iterator[None]:
    try:
        yield
    except (CancelledError, CommClosedError) as error:
        raise ConnectionError(
            "The Dask scheduler has gone. Finished families are kept; run the batch again to resume."
        ) from error
