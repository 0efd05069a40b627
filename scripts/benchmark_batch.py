#!/usr/bin/env python3
"""Time a batch with 1 and with 2 workers, and watch the driver's memory as the number of families grows.

Run it with the Python that has ctmn-phylo, on an idle machine with at least 2 cores. Every figure is of a whole
`ctmn-phylo batch` command, start-up included, with the kernels already compiled.
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from benchmarks.bench import Cost, print_header, print_row, processor_name

import ctmn_phylo
from ctmn_phylo.formats.table import write_table

# The driver does the same for a family however long its fit takes, so the memory runs cut the fits short.
SHORT_FITS = ["--independent", "--max-sweeps", "1", "--masked-share", "0", "--equilibrium-weight", "0", "--no-report"]


def write_families(folder: Path, count: int, rows: int, sites: int) -> Path:
    """Simulate families from one random model, each on a tree of its own."""
    model = ctmn_phylo.random_model(sites, seed=1)
    for number in range(count):
        home = folder / f"family{number}"
        files = {"output": home / "alignment.fasta", "tree_output": home / "tree.nwk"}
        ctmn_phylo.simulate(model, **files, tips=rows, seed=number, threads=1)
        write_table(home / "contacts.tsv", ("i", "j"), model.positions[model.network.contacts].tolist())
    return folder


def run_batch(families: Path, output: Path, *options: object) -> Cost:
    """The wall time of a batch, and the highest resident memory of its driver, sampled ten times a second."""
    words = [sys.executable, "-m", "ctmn_phylo", "batch", families, "-o", output, "--seed", 1, *options]
    peak, start = 0, time.perf_counter()
    with tempfile.TemporaryFile("w+") as log, psutil.Popen(list(map(str, words)), stderr=log) as driver:
        while driver.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, driver.memory_info().rss)
                driver.wait(0.1)
        seconds = time.perf_counter() - start
        if driver.returncode:
            log.seek(0)
            sys.exit(f"The batch ended with status {driver.returncode}:\n{log.read()[-1500:]}")
    shutil.rmtree(output)
    return Cost(seconds, peak / 1e6)


def workers(scratch: Path, options: argparse.Namespace) -> None:
    """the same families, with default options, on 1 and 2 workers of one thread"""
    size = (4, 50, 20) if options.small else (40, 500, 100)
    families = options.families or write_families(scratch / "families", *size)
    print(f"Families: {options.families or '{} simulated, of {} rows and {} sites'.format(*size)}\n")
    print_header("Workers", "Seconds", "Speed-up")
    seconds = {}
    for count in (1, 2):
        seconds[count] = run_batch(families, scratch / "output", "--workers", count).seconds
        print_row(count, seconds[count], seconds[1] / seconds[count])


def memory(scratch: Path, options: argparse.Namespace) -> None:
    """the driver, which also holds the local Dask scheduler, on families of 8 rows and 10 sites"""
    print_header("Families", "Driver's MB", "Seconds")
    for count in (10, 100) if options.small else (200, 2000):
        cost = run_batch(write_families(scratch / f"tiny{count}", count, 8, 10), scratch / "output", *SHORT_FITS)
        print_row(count, cost.megabytes, cost.seconds)


def main() -> None:
    sections = {"workers": workers, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("section", nargs="?", choices=sections, help="default: both")
    parser.add_argument("--families", type=Path, metavar="PATH", help="time these families instead of simulated ones")
    parser.add_argument("--small", action="store_true", help="shrink every job, only to see that the benchmark runs")
    options = parser.parse_args()
    print(f"{processor_name()}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    with tempfile.TemporaryDirectory(prefix="ctmn-phylo-benchmark-") as scratch:
        run_batch(write_families(Path(scratch, "warm-up"), 1, 50, 20), Path(scratch, "output"))
        for name in [options.section] if options.section else sections:
            print(f"\n## {name}: {sections[name].__doc__}\n", flush=True)
            sections[name](Path(scratch), options)


if __name__ == "__main__":
    main()
