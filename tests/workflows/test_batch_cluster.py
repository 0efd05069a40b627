"""Batches under real Dask processes on 127.0.0.1, some of which are killed."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest
from distributed import Client

from ctmn_phylo import batch, fit, load_fit
from tests.made_batches import (
    QUICK,
    QUICK_FLAGS,
    have_ended,
    models_of,
    runners_of,
    summary_of,
    wait_for,
    write_family,
)

N_FAMILIES = 12
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def families(tmp_path_factory):
    folder = tmp_path_factory.mktemp("families")
    for number in range(N_FAMILIES):
        write_family(folder / f"f{number}", number, rows=30, sites=12)
    return folder


@pytest.fixture
def start(tmp_path):
    """Starts a Python module as a process that is killed when the test ends."""
    with ExitStack() as stack:

        def start_module(*arguments, stderr=subprocess.DEVNULL):
            command = [sys.executable, "-m", *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=stderr, text=True))
            stack.callback(process.kill)
            return process

        yield start_module


@pytest.fixture
def cluster(start, tmp_path, monkeypatch):
    """The scheduler's address, its process, and those of two workers. Dask itself retries nothing."""
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    file = tmp_path / "scheduler.json"

    def address():
        with suppress(OSError, ValueError):
            return json.loads(file.read_text())["address"]

    scheduler = start("dask", "scheduler", "--port", 0, "--scheduler-file", file, *LOOPBACK)
    workers = [start("dask", "worker", wait_for(address), "--nthreads", 1, "--no-nanny", *LOOPBACK) for _ in range(2)]
    return address(), scheduler, workers


def assert_complete(families, output):
    """Every family is there, and is what `fit` makes of it."""
    summary = summary_of(output)
    assert [line.status for line in summary.values()] == ["ok"] * N_FAMILIES
    for name, line in summary.items():
        files = {"tree": families / name / "tree.nwk", "contacts": families / name / "contacts.tsv"}
        fit(
            families / name / "alignment.fasta", **files, output=output.parent / "alone" / name, seed=line.seed, **QUICK
        )
    assert models_of(output) == models_of(output.parent / "alone")


def test_a_killed_worker_loses_no_family_and_a_killed_scheduler_is_reported(families, cluster, start, tmp_path):
    address, scheduler, workers = cluster
    in_flight, orphans = [], []

    def kill_a_worker(stage, done, total):
        if stage == "Fitting families":
            in_flight.append(client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        if stage == "Fitting families" and done >= 3 and not orphans:
            busy = next((worker for worker, tasks in client.processing().items() if tasks), None)
            if busy is not None:
                pid = client.run(os.getpid)[busy]
                orphans.extend(wait_for(lambda: runners_of(pid)))
                next(worker for worker in workers if worker.pid == pid).kill()

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        batch(families, output=tmp_path / "out", scheduler=client, progress=kill_a_worker, **QUICK)
        assert len(client.nthreads()) == 1
    assert_complete(families, tmp_path / "out")
    assert 2 <= max(in_flight) <= N_FAMILIES // 2
    wait_for(lambda: have_ended(orphans) and not any(runners_of(worker.pid) for worker in workers))

    def kill_the_scheduler(stage, done, total):
        if (stage, done) == ("Fitting families", 2):
            scheduler.kill()

    with pytest.raises(ConnectionError, match="again to resume"):
        batch(families, output=tmp_path / "cut", scheduler=address, progress=kill_the_scheduler, **QUICK)
    assert summary_of(tmp_path / "cut").keys() == models_of(tmp_path / "cut").keys() != set()


@pytest.mark.parametrize(("how", "status"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)])
def test_a_killed_run_resumes(families, start, tmp_path, command, how, status):
    output = tmp_path / "out"
    arguments = ["batch", families, "-o", output, "--workers", 1, *QUICK_FLAGS]
    driver = start("ctmn_phylo", *arguments, stderr=subprocess.PIPE)
    wait_for(lambda: len(models_of(output)) >= 2)
    orphans = runners_of(driver.pid)
    driver.send_signal(how)
    assert "Traceback" not in driver.communicate()[1] and driver.returncode == status
    wait_for(lambda: have_ended(orphans))

    finished = {folder: folder.stat().st_ino for folder in output.glob("f*")}
    assert orphans and 2 <= len(finished) < N_FAMILIES and all(map(load_fit, finished))
    status, _, messages = command(*arguments)
    assert status == 0 and f"{len(finished)} already done" in messages
    assert finished == {folder: folder.stat().st_ino for folder in finished}
    assert_complete(families, output)
    assert not (output / ".work").exists()
