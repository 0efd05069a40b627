"""The `demo` command."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ctmn_phylo.cli.display import progress_display
from ctmn_phylo.cli.options import Threads
from ctmn_phylo.runtime.messages import logger


def demo(
    *, output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None, seed: int = 1, threads: Threads = None
) -> None:
    """Simulate a family, fit it back, and show how well the truth was recovered.

    Parameters
    ----------
    output
        Keep the true model, the family and the fit with its report in this folder.
    seed
        Seed of all randomness.
    """
    from ctmn_phylo.workflows.demo import demo

    with progress_display() as progress:
        result = demo(output=output, seed=seed, threads=threads, progress=progress)
    print(result)
    if output is not None:
        logger.info("Wrote %s; open %s.", output, output / "fit" / "report.html")
