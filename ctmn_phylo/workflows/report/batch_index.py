"""The index page of a batch. It holds the summary as data and shows a page of rows at a time, so size costs little."""

import math
import os
from pathlib import Path
from urllib.parse import quote

from ctmn_phylo.formats.batch.output_folder import INDEX_FILE
from ctmn_phylo.formats.batch.summary import FAILED, SUMMARY_FILE, FamilySummary, read_summary
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.runtime.wording import counted
from ctmn_phylo.workflows.report.pages import REPORT_FILE, write_page

_FIGURES = {
    "rows": ("Rows", 0),
    "sites": ("Sites", 0),
    "contacts": ("Contacts", 0),
    "sweeps": ("Sweeps", 0),
    "masked_gain": ("Masked gain", 3),
    "masked_gain_se": ("± error", 3),
    "notices": ("Notices", 0),
    "seconds": ("Seconds", 1),
}
"""The heading and the decimals of each column of numbers."""
_OUTCOMES = ("failed", "not converged", "ok")


def write_batch_index(folder: PathLike) -> None:
    """Write ``index.html`` from the folder's ``summary.tsv``, with links to the reports that exist; failures first."""
    folder = Path(folder)
    families = sorted(read_summary(folder / SUMMARY_FILE), key=lambda family: _OUTCOMES.index(_outcome(family)))
    outcomes = [_outcome(family) for family in families]
    failed, unsettled, _ = map(outcomes.count, _OUTCOMES)
    facts = [f"{len(families) - failed:,} fitted", f"{unsettled:,} of them not converged" if unsettled else ""]
    write_page(
        folder / INDEX_FILE,
        "index.html",
        title=f"Batch of {counted(len(families), 'family', 'families')}",
        facts=[*filter(None, facts), f"{failed:,} failed" if failed else "none failed"],
        figures=_FIGURES.values(),
        families=[_entry(family, folder) for family in families],
        summary=SUMMARY_FILE,
    )


def _outcome(family: FamilySummary) -> str:
    return "failed" if family.status == FAILED else "not converged" if family.converged is False else "ok"


def _entry(family: FamilySummary, folder: Path) -> list[object]:
    """The link, the reason for a failure, and then a value for each column."""
    has_report = family.folder and os.path.isfile(folder / family.folder / REPORT_FILE)  # noqa: PTH113  (Path can raise.)
    link = f"./{quote(os.fsencode(family.folder))}/{REPORT_FILE}" if has_report else ""
    figures = (getattr(family, name) for name in _FIGURES)
    finite = (value if value is not None and math.isfinite(value) else None for value in figures)
    return [link, family.error, family.family, _outcome(family), *finite]
