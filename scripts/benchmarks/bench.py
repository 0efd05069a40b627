"""Running a job in a process of its own, and printing what it took.

A child's peak memory starts from its parent's, so this process imports nothing large.
"""

import os
import platform
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import NamedTuple

_JOBS = Path(__file__).with_name("jobs.py")
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Skipped(Exception):
    """A section lacks what it needs."""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str = ""


@dataclass
class Bench:
    """The options of one run of the benchmark, and its scratch folder, in which every job runs."""

    scratch: Path
    threads: int
    repeats: int
    n_families: int | None
    small: bool
    peer_python: str | None
    _known: dict[object, Cost] = field(default_factory=dict)

    def run(self, *command: object, environment: dict[str, str] | None = None) -> Cost:
        """Wall time and peak resident memory of a whole command."""
        words, log = list(map(str, command)), self.scratch / "job.log"
        variables = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(self.threads)) | (environment or {})
        with log.open("wb") as stream:
            start = time.perf_counter()
            child = subprocess.Popen(
                words, cwd=self.scratch, env=variables, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream
            )
            _, status, usage = os.wait4(child.pid, 0)
            seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        output = log.read_text(errors="replace")
        if child.returncode:
            raise ChildProcessError(f"{' '.join(words)} ended with status {child.returncode}:\n{output[-1500:]}")
        return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, output)

    def ours(self, *arguments: object, environment: dict[str, str] | None = None) -> Cost:
        """A whole `ctmn-phylo` command."""
        # Threads are the command's to hand out, as they are when a user sets nothing.
        variables = {"OPENBLAS_NUM_THREADS": "1"} | (environment or {})
        return self.run(sys.executable, "-m", "ctmn_phylo", *arguments, environment=variables)

    def job(self, name: str, *arguments: object, python: str = sys.executable) -> Cost:
        """A function of jobs.py. The time is the one that it reports, if any; the memory is the whole process's."""
        cost = self.run(python, _JOBS, name, *arguments)
        reported = re.search(r"^seconds (\S+)$", cost.output, re.MULTILINE)
        return cost._replace(seconds=float(reported[1])) if reported else cost

    def repeated(self, measure: Callable[[], Cost]) -> Cost:
        """The median time and the highest memory of several runs."""
        costs = [measure() for _ in range(self.repeats)]
        return Cost(median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))

    def once(self, key: object, measure: Callable[[], Cost]) -> Cost:
        """A measurement that sections share."""
        if key not in self._known:
            self._known[key] = measure()
        return self._known[key]

    def model(self, sites: int) -> Path:
        """A random model with 5 contacts (10 neighbours) per site; its contact table has the suffix ``.tsv``."""
        path = self.scratch / f"model-{sites}.npz"
        self.once(path, lambda: self.job("write_model", sites, path))
        return path

    def python_with(self, package: str) -> str | None:
        """An interpreter that has the package."""
        probe = f"import importlib.util as u; raise SystemExit(u.find_spec({package!r}) is None)"
        for python in filter(None, map(program, filter(None, (self.peer_python, sys.executable)))):
            if subprocess.run([python, "-c", probe], check=False).returncode == 0:
                return python
        return None

    def families(self, kind: str) -> list[Path]:
        """The families in one folder of the real data."""
        if not os.environ.get("CTMN_PHYLO_DATA"):
            raise Skipped("set CTMN_PHYLO_DATA to the folder of real families.")
        folder = Path(os.environ["CTMN_PHYLO_DATA"]).resolve() / kind
        found = sorted(path.parent for path in folder.glob("*/alignment.fasta"))
        if not found:
            raise Skipped(f"{folder} holds no families.")
        return [min(found, key=alignment_width)] if self.small else found[: self.n_families]


def program(*names: str) -> str | None:
    """The full path of the first of these programs that is on PATH."""
    return next((str(Path(path).absolute()) for path in map(shutil.which, names) if path), None)


def alignment_width(family: Path) -> int:
    return len("".join((family / "alignment.fasta").read_text().split(">")[1].splitlines()[1:]))


def processor_name() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def print_header(*titles: str) -> None:
    """Begin a Markdown table."""
    print_row(*titles)
    print("|" + "|".join("-" * (width + 2) for width in _widths(titles)) + "|")


def print_row(*cells: object) -> None:
    """Numbers are rounded, and None is a dash."""
    texts = ("-" if cell is None else _rounded(cell) if isinstance(cell, float) else str(cell) for cell in cells)
    print("| " + " | ".join(map(str.ljust, texts, _widths(cells))) + " |", flush=True)


def _rounded(number: float) -> str:
    return f"{number:.0f}" if number >= 100 else f"{number:#.3g}"


def _widths(cells: Iterable[object]) -> list[int]:
    return [12 if column else 40 for column, _ in enumerate(cells)]
