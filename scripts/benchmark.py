#!/usr/bin/env python3
"""Time ctmn-phylo beside each peer that is found, and print ratios and peak memory.

Run it with the Python that has ctmn-phylo, on an idle Linux or macOS machine. plmc, indelible and iqtree are looked
for on PATH; piqtree, pyvolve and structuredca in this Python and in --peer-python. Sections on real families need
CTMN_PHYLO_DATA, a folder with families/*, extremes/* and scans/*, each holding alignment.fasta, tree.nwk, and
contacts.tsv or structure.pdb.
"""

import argparse
import os
import platform
import sys
import tempfile
from pathlib import Path

from benchmarks import fitting, growth, simulation, startup
from benchmarks.bench import Bench, Skipped, processor_name

SECTIONS = {
    "contacts": fitting.contacts,
    "fit": fitting.fit,
    "structure": fitting.structure,
    "extremes": fitting.extremes,
    "simulate": simulation.against_peers,
    "million": simulation.million_tips,
    "threads": growth.threads,
    "scaling": growth.scaling,
    "startup": startup.startup,
    "compilation": startup.compilation,
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--peer-python", metavar="PATH", help="another interpreter that has peers (piqtree needs 3.12)")
    parser.add_argument("--threads", type=int, default=1, metavar="N", help="for us and for the peers; default: 1")
    parser.add_argument("--families", type=int, metavar="N", help="use only the first N families of each folder")
    parser.add_argument("--repeats", type=int, default=5, metavar="N", help="our jobs give the median of N runs")
    parser.add_argument("--small", action="store_true", help="shrink every job, only to see that the benchmark runs")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"there is no section {min(unknown)!r}")
    if min(options.threads, options.repeats, 1 if options.families is None else options.families) < 1:
        parser.error("--threads, --families and --repeats must be 1 or more")
    return options


def main() -> int:
    options = parse_arguments()
    failed = False
    with tempfile.TemporaryDirectory(prefix="ctmn-phylo-benchmark-") as scratch:
        bench = Bench(
            Path(scratch), options.threads, options.repeats, options.families, options.small, options.peer_python
        )
        print(f"{processor_name()}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}", end=", ")
        print(f"Python {platform.python_version()}, {options.threads} thread(s)")
        for name in options.sections or SECTIONS:
            print(f"\n## {name}: {SECTIONS[name].__doc__}\n", flush=True)
            try:
                SECTIONS[name](bench)
            except Skipped as reason:
                print(f"Skipped: {reason}")
            except ChildProcessError as error:
                print(f"Failed: {error}")
                failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
