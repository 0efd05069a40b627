"""What a user waits for before any work is done."""

import sys

from benchmarks.bench import Bench, Cost, print_header, print_row

_TIPS, _SITES = 40, 20


def startup(bench: Bench) -> None:
    """Short commands, whole. Targets: 0.5 s for `--help`, 1.5 s for a small `simulate`."""
    options = ("--tips", 100, "-o", "small.fasta", "--seed", 1, "--threads", bench.threads)
    commands = {
        "--help": ("--help",),
        "simulate 100 tips of 100 coupled sites": ("simulate", bench.model(100), *options),
        "simulate 100 tips of 100 sites, LG+G4": (
            "simulate",
            "lg",
            "--sites",
            100,
            "--gamma",
            1,
            "--gamma-categories",
            4,
            *options,
        ),
    }
    print_header("command", "seconds", "MB")
    print_row("python, doing nothing", *bench.repeated(lambda: bench.run(sys.executable, "-c", ""))[:2])
    for label, arguments in commands.items():
        bench.ours(*arguments)
        print_row(label, *bench.repeated(lambda arguments=arguments: bench.ours(*arguments))[:2])


def compilation(bench: Bench) -> None:
    """Small jobs with an empty kernel cache, then again. Target: 45 s in all, with a message."""
    cache = {"NUMBA_CACHE_DIR": str(bench.scratch / "kernels")}
    print_header("command", "first, s", "again, s", "compiling, s", "message")
    total = 0.0
    for arguments in _every_kernel(bench):
        first, again = (bench.ours(*arguments, environment=cache) for _ in range(2))
        total += first.seconds - again.seconds
        said = "yes" if "Compiling" in first.output else "no"
        print_row(arguments[0], first.seconds, again.seconds, first.seconds - again.seconds, said)
    print_row("all", None, None, total, None)


def warm_up(bench: Bench) -> None:
    """Fill the kernel cache, so that no measurement includes compilation."""
    for arguments in _every_kernel(bench):
        bench.once(arguments, lambda arguments=arguments: bench.ours(*arguments))


def simulate_and_fit(bench: Bench, tips: int, sites: int) -> Cost:
    """The cost of fitting a simulated family on its true tree and contacts."""
    simulating, fitting = _commands(bench, tips, sites)
    bench.ours(*simulating)
    return bench.ours(*fitting)


def _commands(bench: Bench, tips: int, sites: int) -> list[tuple[object, ...]]:
    model, stem, options = bench.model(sites), f"family-{tips}-{sites}", ("--seed", 1, "--threads", bench.threads)
    inputs = (f"{stem}.fasta", "--tree", f"{stem}.tree.nwk", "--contacts", model.with_suffix(".tsv"))
    return [
        ("simulate", model, "--tips", tips, "-o", inputs[0], *options),
        ("fit", *inputs, "--max-rows", tips, "-o", "fit", *options),
    ]


def _every_kernel(bench: Bench) -> list[tuple[object, ...]]:
    simulating, fitting = _commands(bench, _TIPS, _SITES)
    return [simulating, fitting, ("contacts", fitting[1], "-o", "pairs.tsv", "--threads", bench.threads)]
