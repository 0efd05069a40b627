"""What a batch makes from all its families together: the pool and the index page."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from ctmn_phylo.formats.batch.output_folder import INDEX_FILE, POOL_FILE
from ctmn_phylo.formats.batch.pool_file import write_pool
from ctmn_phylo.formats.batch.summary import OK, FamilySummary
from ctmn_phylo.formats.models.fit_folder import load_fit
from ctmn_phylo.learning.outcomes import SharedStatistics
from ctmn_phylo.learning.pooling import pool_families
from ctmn_phylo.runtime.arrays import Floats
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.workflows.report import write_batch_index


def remove_overviews(folder: Path) -> None:
    """For when the families that they describe are about to change."""
    for name in (POOL_FILE, INDEX_FILE):
        (folder / name).unlink(missing_ok=True)


def write_overviews(folder: Path, summaries: Iterable[FamilySummary], acceptance: str) -> None:
    """Pool the families that are ok, and index the summary, which must have been written."""
    # In order of name, so that rounding does not depend on the order of the input.
    fitted = sorted((summary for summary in summaries if summary.status == OK), key=lambda summary: summary.family)
    if pool := pool_families(_statistics(folder / summary.folder for summary in fitted)):
        write_pool(pool, folder / POOL_FILE, acceptance=acceptance)
    else:
        (folder / POOL_FILE).unlink(missing_ok=True)
    write_batch_index(folder)


def _statistics(folders: Iterable[Path]) -> Iterator[tuple[SharedStatistics, Floats]]:
    for folder in folders:
        try:
            fit = load_fit(folder)
            yield fit.statistics, fit.model.network.proposal
        except InputError as error:
            notify(f"{error} It is left out of the pool; delete {folder} to have it fitted again.")
