"""The `batch` command."""

from pathlib import Path
from typing import Annotated

from cyclopts import Group, Parameter

from ctmn_phylo.cli.display import progress_display
from ctmn_phylo.cli.options import FitOptions, Output, given_arguments
from ctmn_phylo.runtime.messages import logger
from ctmn_phylo.runtime.wording import counted

_RESOURCES, _FILES = (Parameter(group=Group.create_ordered(title)) for title in ("Workers and limits", "More output"))


def batch(
    families: Path,
    /,
    *,
    output: Output,
    workers: Annotated[int | None, _RESOURCES] = None,
    scheduler: Annotated[str | None, _RESOURCES] = None,
    threads: Annotated[int | None, _RESOURCES] = None,
    time_limit: Annotated[float | None, _RESOURCES] = None,
    memory_limit: Annotated[float | None, _RESOURCES] = None,
    score: Annotated[bool, _FILES] = False,
    replicates: Annotated[int | None, _FILES] = None,
    options: FitOptions | None = None,
    seed: int | None = None,
) -> int:
    """Fit many families, on this machine or a cluster. Run it again to resume.

    Parameters
    ----------
    families
        A folder of families, a manifest table, or a Stockholm file of many families.
    output
        The folder for the families' folders, summary.tsv, index.html and pool.npz.
    workers
        Families to fit at once on this machine. Default: one for each core.
    scheduler
        Use the Dask cluster at this address instead. Its workers must see the same files.
    threads
        Threads for each family. Default: 1, unless there are cores to spare.
    time_limit
        Fail a family after this many seconds.
    memory_limit
        Fail a family that needs more than this many GB.
    score
        Write each family's single-mutant scores, as scores.csv.
    replicates
        Simulate this many imitations of each family.
    seed
        With a family's name, gives that family's seed. Default: that of the last run in the output, or a fresh one.
    """
    arguments = given_arguments(locals())
    from ctmn_phylo.formats.batch.summary import SUMMARY_FILE
    from ctmn_phylo.workflows.batch.run import batch

    with progress_display() as progress:
        result = batch(**arguments, progress=progress)
    failed = len(result.failed)
    fitted = counted(len(result.families) - failed, "family", "families")
    logger.info("%s ok, %s failed. See %s (seed %d).", fitted, f"{failed:,}", output / SUMMARY_FILE, result.seed)
    return 1 if failed else 0
