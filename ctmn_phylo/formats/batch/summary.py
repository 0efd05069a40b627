"""``summary.tsv``: one line for each family of a batch."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

from ctmn_phylo.formats.table import Table, read_table, write_table
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.wording import quoted

SUMMARY_FILE = "summary.tsv"
OK, FAILED = "ok", "failed"


@dataclass(frozen=True, slots=True)
class FamilySummary:
    """How one family of a batch ended. A failed family has no folder and no figures but its seed and time.

    Attributes
    ----------
    family : str
    status : {"ok", "failed"}
    error : str
        Why it failed.
    rows, sites, contacts : int or None
        As fitted.
    contact_source : {"structure", "given", "predicted", "none", ""}
    converged : bool or None
    sweeps : int or None
    masked_gain, masked_gain_se : float or None
        What couplings add to the log-probability of masked residues, in nats per residue, and its standard error.
    notices : int or None
        How many choices were made for the user, or changes to the input.
    seconds : float or None
        Wall time, without the start-up of a process.
    seed : int or None
        The seed with which `fit` gives the same model.
    folder : str
        Within the batch's folder. It is the family's name, unless that cannot name a folder.
    """

    family: str
    status: str
    error: str = ""
    rows: int | None = None
    sites: int | None = None
    contacts: int | None = None
    contact_source: str = ""
    converged: bool | None = None
    sweeps: int | None = None
    masked_gain: float | None = None
    masked_gain_se: float | None = None
    notices: int | None = None
    seconds: float | None = None
    seed: int | None = None
    folder: str = ""

    def __repr__(self) -> str:
        return f"FamilySummary({self.family!r}, {self.status}{self.error and ': ' + self.error})"


COLUMNS = tuple(field.name for field in fields(FamilySummary))
_PARSERS: dict[str, Callable[[str], Any]] = {
    "status": lambda cell: {OK: OK, FAILED: FAILED}[cell],
    "converged": lambda cell: {"true": True, "false": False}[cell.lower()],
    **dict.fromkeys(("rows", "sites", "contacts", "sweeps", "notices", "seed"), int),
    **dict.fromkeys(("masked_gain", "masked_gain_se", "seconds"), lambda cell: float(cell.replace(",", "."))),
}


def write_summary(families: Iterable[FamilySummary], path: PathLike) -> None:
    """Write the table atomically."""
    write_table(path, COLUMNS, ([_cell(getattr(family, column)) for column in COLUMNS] for family in families))


def _cell(value: object) -> object:
    return str(value).lower() if isinstance(value, bool) else value


def read_summary(path: PathLike) -> list[FamilySummary]:
    """Read a table that `write_summary` wrote. Columns that it does not know are ignored."""
    table = read_table(path, expect=COLUMNS)
    places = {name: index for name in COLUMNS if (index := table.find(name)) is not None}
    if not {"family", "status"} <= places.keys():
        raise InputError(f"{path} is not a batch's summary: it lacks the columns family and status.")
    return [_family(table, row, places) for row in range(len(table.rows))]


def _family(table: Table, row: int, places: dict[str, int]) -> FamilySummary:
    values = {}
    for name, index in places.items():
        cell = table.rows[row][index]
        try:
            if cell or name in ("family", "status"):
                values[name] = _PARSERS.get(name, str)(cell)
        except (KeyError, ValueError):
            raise InputError(
                f"{table.place(row)}: {name} cannot be {quoted(cell)}. Run the batch again to rewrite the table."
            ) from None
    return FamilySummary(**values)
