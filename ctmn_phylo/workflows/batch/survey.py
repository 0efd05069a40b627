"""From the input to jobs: which families there are, and which of them need fitting."""

import gzip
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ctmn_phylo.formats.alignments import stockholm
from ctmn_phylo.formats.alignments.stockholm import StockholmFamily
from ctmn_phylo.formats.batch.family_folders import find_families
from ctmn_phylo.formats.batch.manifest import FILE_ROLES, ListedFamily, read_manifest
from ctmn_phylo.formats.batch.output_folder import MARKER, FolderNames
from ctmn_phylo.formats.batch.summary import FamilySummary
from ctmn_phylo.formats.output import plain_suffix
from ctmn_phylo.formats.text import file_digest, iter_lines
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import Progress, logger, notify
from ctmn_phylo.runtime.seeds import stream_key
from ctmn_phylo.runtime.wording import counted, quoted
from ctmn_phylo.workflows.batch.jobs import Job
from ctmn_phylo.workflows.batch.store import Store

_COMPRESSION_RATIO = 4
_FAMILIES_PER_LINE = 2000


@dataclass
class Survey:
    """The state of each family before a run.

    Attributes
    ----------
    summaries : dict
        By name, in the input's order; None for a family that is still to do.
    jobs : list of Job
        Those still to do, largest first.
    """

    summaries: dict[str, FamilySummary | None] = field(default_factory=dict)
    jobs: list[Job] = field(default_factory=list)


def family_seed(seed: int, family: str) -> int:
    """A family's own seed: 31 bits, which a spreadsheet shows in full."""
    return int(stream_key(seed, "family", family)) >> 33


def list_families(source: Path, output: Path) -> list[ListedFamily] | None:
    """The families of a folder or manifest; None for a Stockholm file, which is not held in memory."""
    if source.is_dir():
        listed = find_families(source, skip=lambda folder: folder.resolve() == output or (folder / MARKER).exists())
        remedy = "Give each a subfolder with alignment.fasta, or a file such as NAME.fasta, NAME.a3m or NAME.sto."
    elif source.is_fifo() or _is_stockholm(source):  # A pipe cannot be looked at first.
        return None
    else:
        listed, remedy = read_manifest(source), "Add a line for each below the header."
    if not listed:
        raise InputError(f"{source} holds no families. {remedy}")
    return listed


def _is_stockholm(path: Path) -> bool:
    return bool(stockholm.SIGNATURE.match(next(filter(str.strip, iter_lines(path)), "")))


def survey_families(
    source: Path,
    listed: list[ListedFamily] | None,
    store: Store,
    seed: int,
    options: dict[str, Any],
    progress: Progress,
) -> Survey:
    """Compare each family with what the output holds. `options` are those that results depend on."""
    survey, folders = Survey(), FolderNames()
    for family in _streamed(source) if listed is None else _with_progress(listed, progress):
        own_seed = family_seed(seed, family.name)
        request = {"seed": own_seed, "options": options}
        job = Job(family.name, folders.claim(family.name), own_seed, {}, request, 0)
        try:
            job = _with_text(job, family) if isinstance(family, StockholmFamily) else _with_files(job, family)
            summary = store.finished(job.folder, job.request)
            if summary is None:
                store.check_place(job.folder)
                job = replace(job, fitted=store.fitted(job.folder, job.request))
        except (InputError, OSError) as error:
            summary = store.noting_earlier(job.failure(str(error)), job.folder)
        if summary is None:
            survey.jobs.append(_copied_out(job, family, store) if isinstance(family, StockholmFamily) else job)
        survey.summaries[family.name] = summary
    survey.jobs.sort(key=lambda job: -job.size)
    return survey


def _with_progress(listed: list[ListedFamily], progress: Progress) -> Iterable[ListedFamily]:
    for done, family in enumerate(listed):
        progress("Checking inputs", done, len(listed))
        yield family
    progress("Checking inputs", len(listed), len(listed))


def _streamed(source: Path) -> Iterator[StockholmFamily]:
    seen: set[str] = set()
    for family in stockholm.iter_stockholm_families(source):
        name, copy = family.name, 1
        while name in seen:
            copy += 1
            name = f"{family.name}_{copy}"
        if copy > 1:
            notify(f"{source}, line {family.first_line}: {quoted(family.name)} is taken, so this is {quoted(name)}.")
        seen.add(name)
        if len(seen) % _FAMILIES_PER_LINE == 0:
            logger.info("Read %s from %s.", counted(len(seen), "family", "families"), source)
        yield replace(family, name=name)


def _with_files(job: Job, family: ListedFamily) -> Job:
    if family.fault:
        raise InputError(family.fault)
    arguments = family.arguments
    if job.request["options"].get("independent"):
        arguments = {name: value for name, value in arguments.items() if name not in ("structure", "chain", "contacts")}
    inputs = {name: describe_file(value) if name in FILE_ROLES else value for name, value in arguments.items()}
    alignment = Path(arguments["alignment"])
    size = alignment.stat().st_size * (1 if plain_suffix(alignment) == alignment.suffix.lower() else _COMPRESSION_RATIO)
    return replace(job, arguments=arguments, request=job.request | {"inputs": inputs}, size=size)


def describe_file(path: str) -> str:
    """What a result takes from a file: its content, and its name, which can settle the format. Not its place."""
    return f"{file_digest(path)} {Path(path).name}"


def _with_text(job: Job, family: StockholmFamily) -> Job:
    inputs = {"alignment": family.digest}
    return replace(job, request=job.request | {"inputs": inputs}, size=len(family.text))


def _copied_out(job: Job, family: StockholmFamily, store: Store) -> Job:
    """A stream cannot be read largest first, so each family waits in a file of its own."""
    path = store.workspace / f"{job.folder}.sto.gz"
    path.write_bytes(gzip.compress(family.text.encode(), compresslevel=1))
    return replace(job, arguments={"alignment": str(path)}, origin=(family.path, family.first_line))
