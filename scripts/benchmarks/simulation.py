"""Simulation with couplings, beside simulators of independent sites."""

from pathlib import Path

from benchmarks.bench import Bench, Cost, print_header, print_row, program

SITES = 300

_INDELIBLE_CONTROL = """[TYPE] AMINOACID 1
[SETTINGS] [output] FASTA [randomseed] 1
[MODEL] lg [submodel] LG [rates] 0 1.0 4
[TREE] yule {tree}
[PARTITIONS] whole [yule lg {sites}]
[EVOLVE] whole 1 indelible
"""


def against_peers(bench: Bench) -> None:
    """300 sites with 5 contacts each, Yule tree of mean branch 0.1; peers run LG+G4. Target: no slower than AliSim."""
    tips = 200 if bench.small else 10_000
    tree, model = plain_tree(bench, tips), bench.model(SITES)
    ours = in_process(bench, tips, SITES, bench.threads)
    print_header(f"in process, {tips:,} tips", "seconds", "MB", "our speed-up")
    print_row("ctmn-phylo", *ours[:2], None)
    _print_peer("AliSim (piqtree)", ours, _package(bench, "piqtree", tree, SITES, bench.threads, bench.repeats))

    print()
    print_header(f"in process, {tips // 10:,} tips", "seconds", "MB", "our speed-up")
    ours = in_process(bench, tips // 10, SITES, bench.threads)
    print_row("ctmn-phylo", *ours[:2], None)
    _print_peer("Pyvolve", ours, _package(bench, "pyvolve", plain_tree(bench, tips // 10), SITES))

    print()
    print_header(f"whole command, {tips:,} tips", "seconds", "MB", "our speed-up")
    options = ("--tree", tree, "-o", "simulated.fasta", "--seed", 1, "--threads", bench.threads)
    ours = bench.repeated(lambda: bench.ours("simulate", model, *options))
    print_row("ctmn-phylo", *ours[:2], None)
    _print_peer("AliSim (IQ-TREE 2.2 or later)", ours, _alisim_command(bench, tree))
    _print_peer("INDELible", ours, _indelible(bench, tree))


def million_tips(bench: Bench) -> None:
    """1,000,000 tips of that model, streamed to a file with their tree, whole command. Target: under 1,500 MB."""
    tips = 10_000 if bench.small else 1_000_000
    options = ("--tips", tips, "-o", "million.fasta", "--seed", 1, "--threads", bench.threads)
    cost = bench.ours("simulate", bench.model(SITES), *options)
    written = bench.scratch / "million.fasta"
    print_header("job", "seconds", "MB", "file MB")
    print_row(f"{tips:,} tips of {SITES} sites", *cost[:2], written.stat().st_size / 1e6)
    written.unlink()


def plain_tree(bench: Bench, tips: int) -> Path:
    path = bench.scratch / f"tree-{tips}.nwk"
    bench.once(path, lambda: bench.job("write_plain_tree", tips, path))
    return path


def in_process(bench: Bench, tips: int, sites: int, threads: int) -> Cost:
    arguments = (bench.model(sites), plain_tree(bench, tips), threads, bench.repeats)
    return bench.once(("simulate", arguments), lambda: bench.job("simulate", *arguments))


def _package(bench: Bench, name: str, *arguments: object) -> Cost | None:
    python = bench.python_with(name)
    return None if python is None else bench.job(name, *arguments, python=python)


def _alisim_command(bench: Bench, tree: Path) -> Cost | None:
    iqtree = program("iqtree3", "iqtree2", "iqtree")
    if iqtree is None or "--alisim" not in bench.run(iqtree, "-h").output:
        return None
    options = ("-m", "LG+G4{1.0}", "--length", SITES, "-seed", 1, "-nt", bench.threads, "-af", "fasta", "-redo")
    return bench.repeated(lambda: bench.run(iqtree, "--alisim", "alisim", "-t", tree, *options))


def _indelible(bench: Bench, tree: Path) -> Cost | None:
    if (indelible := program("indelible")) is None:
        return None
    (bench.scratch / "control.txt").write_text(_INDELIBLE_CONTROL.format(tree=tree.read_text(), sites=SITES))
    cost = bench.run(indelible)
    # It exits with status 0 after an error too.
    written = bench.scratch / "indelible_TRUE.fas"
    if not written.exists() or written.read_text().count(">") != tree.read_text().count(",") + 1:
        raise ChildProcessError(f"INDELible wrote no whole alignment:\n{cost.output[-1500:]}")
    return cost


def _print_peer(name: str, ours: Cost, peer: Cost | None) -> None:
    if peer is not None:
        print_row(name, *peer[:2], peer.seconds / ours.seconds)
    else:
        print_row(name, "not found", None, None)
