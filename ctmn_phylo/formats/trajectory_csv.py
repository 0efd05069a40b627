"""Long-form tables of trajectories and snapshots: a row says that a variable has a state at a time.

A trajectory opens with a row for each variable, has a row for each event, and closes with a row that names no variable.
A fifth column, ``accepted``, says that the rejected proposals are among the events.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ctmn_phylo.formats.table import Table, parse_number, read_table, write_table
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.network.ctmn import CTMN, require_ctmn
from ctmn_phylo.network.snapshots import Series, gather_snapshots
from ctmn_phylo.network.trajectories import Trajectories
from ctmn_phylo.network.variables import UNSEEN, Variable, VariableIndex
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.wording import quoted

COLUMNS = ("trajectory", "time", "variable", "state")

_VERDICTS: dict[str | float | None, bool] = {1: True, "true": True, "yes": True, 0: False, "false": False, "no": False}
_BLANKS = ("", "na", "n/a", "nan", "null")


def write_trajectories(trajectories: Trajectories, output: PathLike) -> None:
    """Write trajectories as a long-form table, with times at full precision.

    Parameters
    ----------
    trajectories : Trajectories
    output : path
        The cells are separated by commas, or by tabs in a ``.tsv`` file. ``.gz`` compresses.
    """
    if not isinstance(trajectories, Trajectories):
        raise InputError("write_trajectories takes the Trajectories first and then the path.")
    header = COLUMNS if trajectories.accepted is None else (*COLUMNS, "accepted")
    write_table(output, header, (row[: len(header)] for row in _rows(trajectories)), delimiter=",")


def _rows(data: Trajectories) -> Iterator[tuple[object, ...]]:
    bounds, moved = np.searchsorted(data.trajectory, np.arange(len(data) + 1)), data._is_transition.astype(int)
    names, labels = [one.name for one in data.variables], [list(map(str, one.states)) for one in data.variables]
    for number, start in enumerate(data.starts):
        for variable, state in enumerate(start.tolist()):
            yield number, 0.0, names[variable], labels[variable][state], None
        span = slice(bounds[number], bounds[number + 1])
        columns = (column[span].tolist() for column in (data.time, data.variable, data.state, moved))
        for time, variable, state, accepted in zip(*columns, strict=True):
            yield number, time, names[variable], labels[variable][state], accepted
        yield number, float(data.durations[number]), None, None, None


def read_trajectories(path: PathLike, network: CTMN) -> Trajectories:
    """Read a table with the columns ``trajectory``, ``time``, ``variable``, ``state``, and maybe ``accepted``.

    Parameters
    ----------
    path : path
        Rows may come in any order; those of the same time apply in the order of the file.
    network : CTMN
        Gives the variables and their states.

    Returns
    -------
    Trajectories
        In the order of their first rows, each with its times counted from its start.
    """
    require_ctmn(network)
    reader = _Reader(_read(path), network.variables)
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(reader.table.column("trajectory")):
        rows.setdefault(name, []).append(row)
    for name, own in rows.items():
        reader.add_trajectory(name, sorted(own, key=lambda row: (reader.times[row], reader.is_end(row))))
    trajectory, time, variable, state, accepted = zip(*reader.events, strict=True) if reader.events else [()] * 5
    return Trajectories(
        network.variables,
        reader.starts,
        durations=reader.durations,
        trajectory=trajectory,
        time=time,
        variable=variable,
        state=state,
        accepted=None if reader.verdicts is None else accepted,
    )


def read_snapshots(path: PathLike, variables: Sequence[Variable]) -> list[Series]:
    """Read a table of `COLUMNS` in which each row is one observation; a blank or ``NA`` state is none."""
    reader = _Reader(_read(path), variables)
    if reader.verdicts is not None:
        raise InputError(f"{path} has an 'accepted' column, so it holds whole trajectories; use read_trajectories.")
    sightings = (
        (reader.table.place(row), (name, reader.times[row], reader.names[row], reader.label(row)))
        for row, name in enumerate(reader.table.column("trajectory"))
        if not reader.is_end(row)
    )
    return gather_snapshots(variables, sightings)


def _read(path: PathLike) -> Table:
    table = read_table(path, expect=(*COLUMNS, "accepted"))
    if not table.rows:
        raise InputError(f"{path} has no rows. Give a table with the columns {', '.join(COLUMNS)}.")
    for row, name in enumerate(table.column("trajectory")):
        if not name:
            raise InputError(f"{table.place(row)}: the trajectory is blank. Name it on every row.")
    return table


class _Reader:
    """Follows the state through each trajectory, so that a refusal can name its line."""

    def __init__(self, table: Table, variables: Sequence[Variable]) -> None:
        self.table, self.variables, self.index = table, variables, VariableIndex(variables)
        self.times, self.names = table.numbers("time").tolist(), table.column("variable")
        self.cells = table.column("state")
        self.verdicts = None if table.find("accepted") is None else table.column("accepted")
        self._labels = {one.name: {str(label).strip(): label for label in one.states} for one in variables}
        self.starts: list[list[int]] = []
        self.durations: list[float] = []
        self.events: list[tuple[int, float, int, int, bool]] = []

    def is_end(self, row: int) -> bool:
        return self.names[row] not in self.index and {self.names[row].lower(), self.cells[row].lower()} <= {*_BLANKS}

    def label(self, row: int) -> object:
        """A row's state. A data frame with blanks writes 1 as 1.0, so numbers match by value."""
        cell, known = self.cells[row], self._labels.get(self.names[row], {})
        if cell in known:
            return known[cell]
        if cell.lower() in _BLANKS:
            return None
        number = parse_number(cell)
        same = [label for text, label in known.items() if number is not None and parse_number(text) == number]
        return same[0] if len(same) == 1 else cell

    def add_trajectory(self, name: str, rows: list[int]) -> None:
        start, current = [UNSEEN] * len(self.variables), [UNSEEN] * len(self.variables)
        first, row = self.times[rows[0]], rows[-1]
        try:
            if not self.is_end(row):
                raise InputError(
                    f"Trajectory {quoted(name)} has no end. Add a last row with its time, and no variable or state."
                )
            for row in rows[:-1]:
                self._apply(row, self.times[row] - first, start, current)
            if UNSEEN in start:
                row, missing = rows[0], self.variables[start.index(UNSEEN)].name
                raise InputError(f"Trajectory {quoted(name)} starts without {missing}. For gaps, use fit_snapshots.")
        except InputError as error:
            raise InputError(f"{self.table.place(row)}: {error}") from None
        self.starts.append(start)
        self.durations.append(self.times[rows[-1]] - first)

    def _apply(self, row: int, time: float, start: list[int], current: list[int]) -> None:
        if self.is_end(row):
            raise InputError("This row ends its trajectory, but others follow it. Keep one end, after every event.")
        number, label = self.index[self.names[row]], self.label(row)
        state = self.variables[number].index(self.cells[row] if label is None else label)
        if start[number] == UNSEEN:
            if time == 0:
                start[number] = current[number] = state
            return
        if state == current[number]:
            raise InputError(f"{self.names[row]} already has this state. For repeated looks, use fit_snapshots.")
        accepted = self.verdicts is None or _verdict(self.verdicts[row])
        self.events.append((len(self.starts), time, number, state, accepted))
        if accepted:
            current[number] = state


def _verdict(cell: str) -> bool:
    verdict = _VERDICTS.get(cell.lower(), _VERDICTS.get(parse_number(cell)))
    if verdict is None:
        raise InputError(f"accepted is {quoted(cell)}; write 1 or 0.")
    return verdict
