"""The `batch` function."""

import os
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ctmn_phylo.formats.batch.manifest import FILE_ROLES
from ctmn_phylo.formats.batch.output_folder import MARKER, read_seed, write_marker
from ctmn_phylo.formats.batch.summary import FAILED, SUMMARY_FILE, FamilySummary, write_summary
from ctmn_phylo.formats.output import check_output
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.runtime.checks import checked_count, checked_number
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress, logger, no_progress, notify
from ctmn_phylo.runtime.seeds import resolve_seed
from ctmn_phylo.runtime.wording import counted, quoted
from ctmn_phylo.workflows.batch.jobs import Job, Outcome, Plan
from ctmn_phylo.workflows.batch.options import acceptance_of, check_processors, checked_fit_options, share_cores
from ctmn_phylo.workflows.batch.overviews import remove_overviews, write_overviews
from ctmn_phylo.workflows.batch.store import Store, open_store
from ctmn_phylo.workflows.batch.survey import Survey, list_families, survey_families
from ctmn_phylo.workflows.simulate.run import MAX_REPLICATES

_STAGE = "Fitting families"
_FAMILIES_PER_SECOND_OF_WAIT = 500


@dataclass(frozen=True, eq=False, repr=False)
class Batch:
    """The result of `batch`.

    Attributes
    ----------
    output : Path
    seed : int
    families : list of FamilySummary
        The lines of ``summary.tsv``, with an attribute for each column. ``pandas.DataFrame`` takes the list.
    reused : int
        How many families an earlier run had finished.
    """

    output: Path
    seed: int
    families: list[FamilySummary]
    reused: int

    @property
    def failed(self) -> list[FamilySummary]:
        """The families that failed; each has an `error`."""
        return [family for family in self.families if family.status == FAILED]

    def __repr__(self) -> str:
        return f"Batch({len(self.families) - len(self.failed)} ok, {len(self.failed)} failed, in {str(self.output)!r})"


def batch(
    families: PathLike,
    *,
    output: PathLike,
    workers: int | None = None,
    scheduler: Any = None,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    score: bool = False,
    replicates: int = 0,
    seed: int | None = None,
    threads: int | None = None,
    progress: Progress = no_progress,
    **fit_options: Any,
) -> Batch:
    """Fit many families, each into a folder of its own, and pool what they share.

    A family that fails stops no other, and raises nothing: see `Batch.failed`. Calling again with the same `output`
    redoes only the families that failed, are missing, or whose inputs or options have changed. A change of
    `score` or `replicates` alone keeps the fits.

    Parameters
    ----------
    families : path
        A folder of families, a manifest table, or a Stockholm file of many families.
    output : path
        A folder for the families' folders, ``summary.tsv``, ``index.html`` and ``pool.npz``.
    workers : int, optional
        How many families to fit at once on this machine. By default one for each core.
    scheduler : str, distributed.Client or Dask cluster, optional
        Use this cluster instead, fitting one family on each of its threads. Its workers must see the same files.
    time_limit : float, optional
        The seconds after which a family fails.
    memory_limit : float, optional
        The GB above which a family fails.
    score : bool
        Write the scores of all single mutants, as ``scores.csv``.
    replicates : int
        Simulate this many imitations of each family, as ``simulated_1.fasta``, ...
    seed : int, optional
        With a family's name, it gives that family's seed. By default that of the last run in `output`, or a fresh one.
    threads : int, optional
        For each family; results do not depend on it. By default 1, unless there are cores to spare.
    progress : callable, optional
        Called with a stage's name, the families done and the families to do.
    **fit_options
        Options of `fit` for all families, such as `proposal` or `pool`. A focus in a manifest wins over `focus`.

    Returns
    -------
    Batch

    Raises
    ------
    InputError
        If the list of families, an option or the output cannot be used, or another batch is writing there.
    """
    if not isinstance(families, str | os.PathLike):
        raise InputError(f"families must be the path of a folder or file, not of type {type(families).__name__}.")
    check_processors(workers, threads, scheduler)
    time_limit = None if time_limit is None else checked_number("time_limit", time_limit, 0.001)
    memory_limit = None if memory_limit is None else checked_number("memory_limit", memory_limit, 0.001)
    replicates = checked_count("replicates", replicates, 0, MAX_REPLICATES)
    fit_options, recorded = checked_fit_options(fit_options)
    recorded |= {name: value for name, value in (("score", bool(score)), ("replicates", replicates)) if value}
    source, folder = Path(families), Path(os.path.realpath(output))
    check_output(output, inputs=[source, fit_options.get("proposal"), fit_options.get("pool")], marker=MARKER)
    listed = list_families(source, folder)
    files = (family.arguments.get(role) for family in listed or () for role in FILE_ROLES)
    check_output(output, inputs=files if folder.exists() else (), marker=MARKER)

    with open_store(folder) as store:
        earlier_seed = read_seed(folder)
        seed = resolve_seed(earlier_seed if seed is None else seed)
        survey = survey_families(source, listed, store, seed, recorded, progress)
        reused = _announce(survey, seed)
        if survey.jobs and scheduler is None:
            workers, threads = share_cores(workers, threads, len(survey.jobs))
        plan = Plan(store.workspace, fit_options, bool(score), replicates, threads or 1, time_limit, memory_limit)
        with _started(survey.jobs, plan, scheduler, workers or 1) as outcomes:
            write_marker(folder, seed, recorded)
            _collect(outcomes, survey, store, progress)
        summaries = _write_summary(survey, folder)
        write_overviews(folder, summaries, acceptance_of(fit_options))
    return Batch(Path(output), seed, summaries, reused)


def _announce(survey: Survey, seed: int) -> int:
    """Say what there is to do, and return the number of families that are already done."""
    known = [summary for summary in survey.summaries.values() if summary is not None]
    reused = sum(summary.status != FAILED for summary in known)
    total = counted(len(survey.summaries), "family", "families")
    logger.info("%s: %s already done, %s to fit (seed %d).", total, f"{reused:,}", f"{len(survey.jobs):,}", seed)
    if kept := sum(job.fitted is not None for job in survey.jobs):
        logger.info("The earlier fit is kept for %s of those; only scores and imitations change.", f"{kept:,}")
    for summary in known:
        _tell_failure(summary)
    return reused


@contextmanager
def _started(jobs: list[Job], plan: Plan, scheduler: Any, workers: int) -> Iterator[Iterable[tuple[Job, Outcome]]]:
    """The outcomes to come, once a worker has accepted the options."""
    if not jobs:
        yield ()
        return
    # Dask takes a while to import, and a run with nothing to fit can do without.
    from ctmn_phylo.workflows.batch.cluster import connected, run_jobs, warm_up

    with connected(scheduler, workers, plan) as client:
        warm_up(client, plan)
        with closing(run_jobs(client, jobs, plan)) as outcomes:
            yield outcomes


def _collect(outcomes: Iterable[tuple[Job, Outcome]], survey: Survey, store: Store, progress: Progress) -> None:
    """Put each family in place as it ends, and keep the summary close behind, also if the run is cut short."""
    if not survey.jobs:
        return
    remove_overviews(store.folder)
    # Rewriting the table takes time in proportion to its length.
    wait, written_at = len(survey.summaries) / _FAMILIES_PER_SECOND_OF_WAIT, time.monotonic()
    _write_summary(survey, store.folder)
    progress(_STAGE, 0, len(survey.jobs))
    try:
        for done, (job, outcome) in enumerate(outcomes, 1):
            survey.summaries[job.family] = summary = _put_in_place(job, outcome, store)
            _tell_failure(summary)
            if time.monotonic() - written_at > wait:
                _write_summary(survey, store.folder)
                written_at = time.monotonic()
            progress(_STAGE, done, len(survey.jobs))
    except BaseException:
        _write_summary(survey, store.folder)
        raise


def _put_in_place(job: Job, outcome: Outcome, store: Store) -> FamilySummary:
    if job.origin is not None:
        Path(job.arguments["alignment"]).unlink(missing_ok=True)
    if isinstance(outcome, Path):
        try:
            return store.commit(outcome, job.folder)
        except (InputError, OSError) as error:
            outcome = job.failure(str(error))
    return store.noting_earlier(outcome, job.folder)


def _tell_failure(summary: FamilySummary) -> None:
    if summary.status == FAILED:
        notify(f"{quoted(summary.family)} failed: {summary.error}")


def _write_summary(survey: Survey, folder: Path) -> list[FamilySummary]:
    summaries = [summary for summary in survey.summaries.values() if summary is not None]
    write_summary(summaries, folder / SUMMARY_FILE)
    return summaries
