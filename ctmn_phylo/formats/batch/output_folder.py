"""The files by which a batch knows its own folder: ``batch.json`` at the top, and ``record.json`` in each family."""

import hashlib
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ctmn_phylo.formats.archive import read_stamped_json, refusing_damage, stamp, to_json
from ctmn_phylo.formats.batch.summary import SUMMARY_FILE, FamilySummary
from ctmn_phylo.formats.output import atomic_file
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.version import __version__

FORMAT_VERSION = 1
MARKER, RECORD_FILE, POOL_FILE, INDEX_FILE = "batch.json", "record.json", "pool.npz", "index.html"

_PLAIN_NAME = re.compile(r"\w(?:[\w.,+=@() -]*[\w)+-])?")
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Record:
    """What a family's folder was made from, and what was put in it.

    Attributes
    ----------
    request : dict
        The hashes of the inputs, the seed and the options. A run with another request redoes the family.
    files : dict of str to int
        The size of each file that the batch wrote; any other is the user's.
    summary : FamilySummary
    notices : list of str
        Those of the fit, and of scoring and simulating.
    """

    request: dict[str, Any]
    files: dict[str, int]
    summary: FamilySummary
    notices: list[str]


def write_marker(folder: Path, seed: int, options: Mapping[str, Any]) -> None:
    """Mark a folder as a batch's, with the seed and options of the latest run."""
    content = stamp("batch", FORMAT_VERSION) | {"version": __version__, "seed": seed, "options": options}
    with atomic_file(folder / MARKER) as stream:
        stream.write(to_json(content).encode())


def read_seed(folder: Path) -> int | None:
    """The seed of the latest run in a folder; None if there has been none."""
    if not (folder / MARKER).exists():
        return None
    content = read_stamped_json(folder / MARKER, "batch", FORMAT_VERSION)
    seed = content.get("seed")
    if type(seed) is not int or seed < 0:
        raise InputError(f"{folder / MARKER} is damaged: its seed is {seed!r:.40}. Correct it, or name a new folder.")
    return seed


def write_record(record: Record, folder: Path) -> None:
    """Write a record into a family's folder, before that is moved into place."""
    (folder / RECORD_FILE).write_bytes(to_json(stamp("batch record", FORMAT_VERSION) | asdict(record)).encode())


def read_record(folder: Path) -> Record | None:
    """A family's record; None if it is missing or damaged, so that the family is redone."""
    try:
        content = read_stamped_json(folder / RECORD_FILE, "batch record", FORMAT_VERSION)
        with refusing_damage(folder / RECORD_FILE, "batch record"):
            summary = FamilySummary(**content["summary"])
            return Record(dict(content["request"]), dict(content["files"]), summary, list(content["notices"]))
    except InputError:
        return None


class FolderNames:
    """Gives each family a folder of its own within the batch's, also on a file system that ignores case."""

    def __init__(self) -> None:
        self._taken = {MARKER, SUMMARY_FILE, POOL_FILE, INDEX_FILE}

    def claim(self, family: str) -> str:
        """The family's name if it is plain and free; otherwise its plain letters and a hash of it."""
        name = family
        while not _PLAIN_NAME.fullmatch(name) or len(name.encode()) > _LONGEST_NAME or _folded(name) in self._taken:
            letters = re.sub(r"[^A-Za-z0-9]+", "_", family).strip("_")[:40] or "family"
            name = f"{letters}-{hashlib.sha256(name.encode(errors='backslashreplace')).hexdigest()[:8]}"
        self._taken.add(_folded(name))
        return name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
