"""Fits of real families, beside plmc and StructureDCA."""

from collections.abc import Callable
from pathlib import Path

from benchmarks.bench import Bench, Cost, alignment_width, print_header, print_row, program
from benchmarks.startup import warm_up


def contacts(bench: Bench) -> None:
    """`contacts` against plmc (100 iterations), whole commands. Target: 8 times as fast."""

    def ours(family: Path) -> Cost:
        return bench.ours("contacts", family / "alignment.fasta", "-o", "pairs.tsv", "--threads", bench.threads)

    _compare(bench, "families", ours, _plmc)


def fit(bench: Bench) -> None:
    """`fit` with tree and contacts against plmc, whole commands. Target: no slower, in less memory."""
    _compare(bench, "families", lambda family: fit_family(bench, family, bench.threads), _plmc)


def structure(bench: Bench) -> None:
    """`fit` with tree and structure against StructureDCA with its defaults, whole processes."""
    _compare(bench, "scans", lambda family: fit_family(bench, family, bench.threads), _structuredca)


def extremes(bench: Bench) -> None:
    """`fit` on a very small and a very long family. Target: under 1,000 MB."""
    families = bench.families("extremes")
    warm_up(bench)
    print_header("family", "sites", "seconds", "MB")
    for family in families:
        print_row(family.name, alignment_width(family), *fit_family(bench, family, bench.threads)[:2])


def fit_family(bench: Bench, family: Path, threads: int) -> Cost:
    table = family / "contacts.tsv"
    source = ("--contacts", table) if table.exists() else ("--structure", family / "structure.pdb")
    inputs = (family / "alignment.fasta", "--tree", family / "tree.nwk", *source)
    options = ("-o", "fit", "--seed", 1, "--threads", threads)
    return bench.once(("fit", family, threads), lambda: bench.repeated(lambda: bench.ours("fit", *inputs, *options)))


def _plmc(bench: Bench, family: Path) -> Cost | None:
    if (plmc := program("plmc")) is None:
        return None
    options = ("-le", 0.2 * (alignment_width(family) - 1), "-lh", 0.01, "-m", 100, "-g", "-c", "plmc.txt")
    return bench.once(("plmc", family), lambda: bench.run(plmc, *options, family / "alignment.fasta"))


def _structuredca(bench: Bench, family: Path) -> Cost | None:
    if (python := bench.python_with("structuredca")) is None:
        return None
    return bench.job("structuredca", family / "alignment.fasta", family / "structure.pdb", bench.threads, python=python)


def _compare(bench: Bench, kind: str, ours: Callable[[Path], Cost], peer: Callable[[Bench, Path], Cost | None]) -> None:
    families = bench.families(kind)
    warm_up(bench)
    print_header("family", "our seconds", "our MB", "peer seconds", "peer MB", "our speed-up")
    mine, theirs = [], []
    for family in families:
        mine.append(ours(family))
        theirs.append(peer(bench, family))
        _print_pair(f"{family.name} ({alignment_width(family)} sites)", mine[-1], theirs[-1])
    found = [cost for cost in theirs if cost is not None]
    _print_pair("total time, highest memory", _total(mine), _total(found) if found else None)
    if not found:
        print("\nThe peer was not found.")


def _total(costs: list[Cost]) -> Cost:
    return Cost(sum(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def _print_pair(label: str, ours: Cost, peer: Cost | None) -> None:
    beside = (None, None, None) if peer is None else (*peer[:2], peer.seconds / ours.seconds)
    print_row(label, *ours[:2], *beside)
