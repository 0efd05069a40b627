"""How time and memory change with threads and with size."""

from benchmarks.bench import Bench, Cost, Skipped, print_header, print_row
from benchmarks.fitting import fit_family
from benchmarks.simulation import SITES, in_process
from benchmarks.startup import simulate_and_fit, warm_up


def threads(bench: Bench) -> None:
    """2 threads against 1. Target: 1.6 times as fast."""
    warm_up(bench)
    print_header("job", "1 thread, s", "2 threads, s", "speed-up")
    for tips in (200,) if bench.small else (10_000, 100_000):
        one, two = (in_process(bench, tips, SITES, count).seconds for count in (1, 2))
        print_row(f"simulate {tips:,} tips, in process", one, two, one / two)
    try:
        families = bench.families("families")
    except Skipped as reason:
        print(f"\nfit was skipped: {reason}")
        return
    times = []
    for family in families:
        one, two = (fit_family(bench, family, count).seconds for count in (1, 2))
        times.append((one, two))
        print_row(f"fit {family.name}, whole command", one, two, one / two)
    one, two = map(sum, zip(*times, strict=True))
    print_row("all fits", one, two, one / two)


def scaling(bench: Bench) -> None:
    """Ten times the tips, and ten times the sites at 5 contacts each. Target: about tenfold growth, and no more."""
    warm_up(bench)
    print_header("job", "seconds", "MB", "time factor", "MB factor")
    tips, sites = (50, 20) if bench.small else (10_000, SITES)
    _print_growth("simulate", {size: in_process(bench, *size, bench.threads) for size in _sizes(tips, sites)})
    tips, sites = (20, 20) if bench.small else (500, 100)
    _print_growth("fit", {size: simulate_and_fit(bench, *size) for size in _sizes(tips, sites)})
    print("\nsimulate is timed in process, fit as a whole command. Memory is the whole process's, libraries included.")


def _sizes(tips: int, sites: int) -> list[tuple[int, int]]:
    return [(tips, sites), (10 * tips, sites), (tips, 10 * sites)]


def _print_growth(name: str, costs: dict[tuple[int, int], Cost]) -> None:
    base = next(iter(costs.values()))
    for (tips, sites), cost in costs.items():
        factors = (cost.seconds / base.seconds, cost.megabytes / base.megabytes)
        print_row(f"{name} {tips:,} tips of {sites:,} sites", *cost[:2], *factors)
