"""A manifest: a table that names each family's files."""

import os
from dataclasses import dataclass
from pathlib import Path

from ctmn_phylo.formats.table import Table, read_table
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import first_few, quoted

FILE_ROLES = ("alignment", "tree", "structure", "contacts")
COLUMNS = ("family", *FILE_ROLES, "chain", "focus")
# How R and pandas write a missing file. A chain or a row may really be called NA.
_NO_FILE = ("", "-", "na", "n/a", "nan", "none", "null")


@dataclass(frozen=True, slots=True)
class ListedFamily:
    """A family as a manifest or a folder lists it.

    Attributes
    ----------
    name : str
    arguments : dict of str to str
        What `fit` gets for this family: absolute paths for `FILE_ROLES`, and a chain and a focus.
    fault : str
        Why it cannot be fitted, if that is already known.
    """

    name: str
    arguments: dict[str, str]
    fault: str = ""


def read_manifest(path: PathLike) -> list[ListedFamily]:
    """The families of a manifest, whose relative paths start from its own folder."""
    table = read_table(path, expect=COLUMNS)
    if table.find("family") is None or table.find("alignment") is None:
        raise InputError(
            f"{path} is neither a Stockholm file nor a manifest, whose header has the columns family and alignment. "
            "Give one of those or a folder of families; for a single alignment, use fit."
        )
    if unknown := [
        title for title, name in zip(table.titles, table.header, strict=True) if name and name not in COLUMNS
    ]:
        notify(f"{path}: ignored the columns {first_few(unknown)}. A manifest has {', '.join(COLUMNS)}.")
    _check_names(table)
    home = Path(path).absolute().parent if Path(path).is_file() else Path.cwd()
    places = {name: index for name in COLUMNS if (index := table.find(name)) is not None}
    return [
        _family({name: cells[index] for name, index in places.items()}, home, table.place(row))
        for row, cells in enumerate(table.rows)
    ]


def _check_names(table: Table) -> None:
    first_rows: dict[str, int] = {}
    for row, name in enumerate(table.column("family")):
        if not name:
            raise InputError(f"{table.place(row)}: the family has no name. Give it one.")
        if first_rows.setdefault(name, row) != row:
            raise InputError(
                f"{table.place(row)}: the family {quoted(name)} is also on line {table.lines[first_rows[name]]}. "
                "Give each family a name of its own."
            )


def _family(cells: dict[str, str], home: Path, place: str) -> ListedFamily:
    arguments = {
        role: _located(cells[role], home) for role in FILE_ROLES if cells.get(role, "").lower() not in _NO_FILE
    }
    arguments |= {name: cells[name] for name in ("chain", "focus") if cells.get(name)}
    if "structure" not in arguments and arguments.get("chain", "").lower() in _NO_FILE:
        arguments.pop("chain", None)
    fault = "" if "alignment" in arguments else f"{place}: the family has no alignment. Fill in the cell."
    return ListedFamily(cells["family"], arguments, fault)


def _located(cell: str, home: Path) -> str:
    # Unlike Path's methods, these two do not raise on an unknown user or an overlong name.
    path = str(home / os.path.expanduser(cell))  # noqa: PTH111
    from_windows = path.replace("\\", "/")
    return from_windows if not os.path.exists(path) and os.path.exists(from_windows) else path  # noqa: PTH110
