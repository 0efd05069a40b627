"""The output folder during a run. Only the driver that holds its lock moves anything into place."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import locket

from ctmn_phylo.formats.batch.output_folder import MARKER, RECORD_FILE, Record, read_record
from ctmn_phylo.formats.batch.summary import FamilySummary
from ctmn_phylo.formats.models import fit_folder
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify

_LOCK, _WORK, _REPLACED = ".lock", ".work", ".replaced"
_AFTER_THE_FIT = ("score", "replicates")


class Store:
    """The families' folders in a batch's output.

    Attributes
    ----------
    folder : Path
    workspace : Path
        This run's own folder. What a killed run's workers still write goes to theirs, and is never used.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.workspace = folder / _WORK / secrets.token_hex(8)

    def finished(self, name: str, request: dict[str, Any]) -> FamilySummary | None:
        """The summary of a family's folder, if that is whole and was made for this request."""
        record = _whole_record(self.folder / name)
        return replace(record.summary, folder=name) if record and record.request == request else None

    def fitted(self, name: str, request: dict[str, Any]) -> Path | None:
        """A family's folder, if that is whole and holds the fit for this request, whatever was made from the fit."""
        record = _whole_record(self.folder / name)
        return self.folder / name if record and _of_the_fit(record.request) == _of_the_fit(request) else None

    def noting_earlier(self, failure: FamilySummary, name: str) -> FamilySummary:
        """A failure, with a warning if the family's folder holds an older fit, which stays."""
        warning = " Its folder still holds the result of an earlier run." if self._has_result(name) else ""
        return replace(failure, error=failure.error + warning)

    def _has_result(self, name: str) -> bool:
        return any((self.folder / name / file).is_file() for file in (RECORD_FILE, fit_folder.MARKER))

    def check_place(self, name: str) -> None:
        """Raise `InputError` if a family's folder would replace something that is no result."""
        home = self.folder / name
        occupied = home.is_file() or (home.is_dir() and any(home.iterdir()))
        if home.is_symlink() or (occupied and not self._has_result(name)):
            raise InputError(f"{home} is in the way, and is not an earlier result. Move it elsewhere.")

    def commit(self, made: Path, name: str) -> FamilySummary:
        """Move a finished folder from the workspace into place."""
        record = read_record(made)
        if record is None:
            raise InputError(f"The worker's result, {made}, cannot be read here. Check the shared file system.")
        self.check_place(name)
        home, earlier = self.folder / name, self.folder / _REPLACED / name
        if not home.exists():
            made.rename(home)
            return record.summary
        earlier.parent.mkdir(exist_ok=True)
        home.rename(earlier)
        try:
            made.rename(home)
        finally:
            self._settle(earlier)
        return record.summary

    def recover(self) -> None:
        """Clear away what killed runs left, and finish any replacement that was cut short."""
        shutil.rmtree(self.folder / _WORK, ignore_errors=True)
        self.workspace.mkdir(parents=True)
        for earlier in list((self.folder / _REPLACED).glob("*")):
            self._settle(earlier)

    def _settle(self, earlier: Path) -> None:
        """Put a folder back if nothing has replaced it; else pass on the files that the user added, and delete it."""
        home = self.folder / earlier.name
        if home.exists():
            record = read_record(earlier)
            ours = {RECORD_FILE, *(record.files if record else (entry.name for entry in home.iterdir()))}
            for entry in [entry for entry in earlier.iterdir() if entry.name not in ours]:
                kept = home / entry.name
                while kept.exists():
                    kept = kept.with_name(f"earlier-{kept.name}")
                entry.rename(kept)
            shutil.rmtree(earlier.rename(self.workspace / secrets.token_hex(8)), ignore_errors=True)
        else:
            earlier.rename(home)
        if not any(earlier.parent.iterdir()):
            earlier.parent.rmdir()


def _whole_record(home: Path) -> Record | None:
    """A folder's record, if every file that it lists is there at its size."""
    record = read_record(home)
    try:
        whole = record and all((home / file).stat().st_size == size for file, size in record.files.items())
    except (OSError, ValueError):
        return None
    return record if whole else None


def _of_the_fit(request: dict[str, Any]) -> dict[str, Any]:
    options = request.get("options")
    if not isinstance(options, dict):  # A damaged record, which then matches nothing.
        return request
    return request | {"options": {name: value for name, value in options.items() if name not in _AFTER_THE_FIT}}


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The output folder, made if need be, and locked against other runs. The lock ends with the process."""
    is_new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(locket.lock_file(str(folder / _LOCK), timeout=0))
        except locket.LockError:
            raise InputError(f"Another batch is writing to {folder}. Wait for it, or name another output.") from None
        except OSError as error:
            notify(f"{folder} cannot be locked ({error.strerror}). Run only one batch on it at a time.")
        store = Store(folder)
        try:
            store.recover()
            yield store
        finally:
            shutil.rmtree(folder / _WORK, ignore_errors=True)
            if is_new and not (folder / MARKER).exists() and [entry.name for entry in folder.iterdir()] == [_LOCK]:
                shutil.rmtree(folder, ignore_errors=True)
