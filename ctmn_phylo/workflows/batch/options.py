"""Checking a batch's options."""

import inspect
import os
from pathlib import Path
from typing import Any

import numpy as np

from ctmn_phylo.formats.batch.pool_file import read_pool
from ctmn_phylo.runtime.checks import checked_count
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.threads import MAX_DEFAULT_THREADS, available_cores
from ctmn_phylo.runtime.wording import counted
from ctmn_phylo.workflows.batch.survey import describe_file
from ctmn_phylo.workflows.fit import fit
from ctmn_phylo.workflows.inputs.proposals import as_rate_matrix, is_matrix_file

_OWN_TO_A_FAMILY = ("alignment", "tree", "structure", "chain", "contacts")
_MOST_PROCESSORS = 100_000


def checked_fit_options(given: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of `fit` that are not its defaults: as workers get them, and as records hold them.

    Leaving defaults out means that an option which a later version adds does not make every family look changed.
    """
    parameters = inspect.signature(fit).parameters
    options: dict[str, Any] = {}
    recorded = {}
    for name, value in given.items():
        if name not in parameters:
            raise TypeError(f"batch() got an unexpected keyword argument {name!r}")
        if name in _OWN_TO_A_FAMILY:
            raise InputError(f"Each family has its own {name}. Give it in a manifest, or in the family's folder.")
        value = value.item() if isinstance(value, np.generic) else value
        if value == parameters[name].default:
            continue
        if not isinstance(value, str | os.PathLike | int | float):
            raise InputError(f"{name} is {value!r:.60}; a batch takes only numbers, names and paths as options.")
        options[name] = recorded[name] = value
        if name == "proposal":
            as_rate_matrix(value if isinstance(value, os.PathLike) else str(value))
        if name == "pool" or (name == "proposal" and is_matrix_file(value)):
            options[name], recorded[name] = Path(str(value)).absolute(), describe_file(str(value))
    if "pool" in options:
        read_pool(options["pool"], acceptance=acceptance_of(options))
    return options, recorded


def acceptance_of(fit_options: dict[str, Any]) -> str:
    """The acceptance function that `fit` uses with these options."""
    return fit_options.get("acceptance", inspect.signature(fit).parameters["acceptance"].default)


def check_processors(workers: int | None, threads: int | None, scheduler: Any) -> None:
    """Refuse counts that make no sense."""
    if workers is not None and scheduler is not None:
        raise InputError("--workers sizes a local cluster, and --scheduler names another. Give only one of them.")
    for name, count in (("workers", workers), ("threads", threads)):
        if count is not None:
            checked_count(name, count, 1, _MOST_PROCESSORS)


def share_cores(workers: int | None, threads: int | None, n_jobs: int) -> tuple[int, int]:
    """The local workers and the threads of each, which together are no more than the cores."""
    cores = available_cores()
    if workers is None and threads is None:
        return min(cores, n_jobs), max(1, min(cores // n_jobs, MAX_DEFAULT_THREADS))
    used_threads = min(threads or 1, cores)
    used_workers = min(workers or cores, cores // used_threads)
    if (workers or 1) * (threads or 1) > cores:
        notify(
            f"There are only {counted(cores, 'core')}, so the batch uses {counted(used_workers, 'worker')} "
            f"with {counted(used_threads, 'thread')} each."
        )
    return min(used_workers, n_jobs), used_threads
