"""The history table: a row for each substitution on a tree.

``node`` and ``parent`` name the two ends of the branch, ``time`` counts from the parent in units of branch length, and
``position`` changes from the letter ``old`` to ``new``.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ctmn_phylo.formats.table import Table, read_table, write_table
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.simulation.history import History
from ctmn_phylo.trees.tree import Tree

COLUMNS = ("node", "parent", "time", "position", "old", "new")

_ROWS_AT_ONCE = 20_000
_ROUNDING = 1e-5
"""Spreadsheets and tree programs round, so a time may pass the end of its branch by this share."""


def history_columns(history: History, tree: Tree, positions: Ints, alphabet: str) -> dict[str, list[Any]]:
    """The table's columns, by name, for a tree whose nodes all have names."""
    names = tree.names
    columns = (
        [names[node] for node in history.node.tolist()],
        [names[node] for node in tree.parents[history.node].tolist()],
        history.time.tolist(),
        positions[history.site].tolist(),
        [alphabet[state] for state in history.old.tolist()],
        [alphabet[state] for state in history.new.tolist()],
    )
    return dict(zip(COLUMNS, columns, strict=True))


def write_history(
    path: PathLike,
    blocks: Iterable[History],
    tree: Tree,
    positions: Ints,
    alphabet: str,
    *,
    inputs: Iterable[object] = (),
) -> None:
    """Write a history that comes in blocks, with times at full precision."""

    def rows(block: History) -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(block.node), _ROWS_AT_ONCE):
            part = History._make(array[start : start + _ROWS_AT_ONCE] for array in block)
            yield from zip(*history_columns(part, tree, positions, alphabet).values(), strict=True)

    write_table(path, COLUMNS, chain.from_iterable(map(rows, blocks)), inputs=inputs)


def read_history(path: PathLike, tree: Tree, positions: Ints, alphabet: str) -> History:
    """Read a history table, whose rows may come in any order.

    Parameters
    ----------
    path : path
    tree : Tree
        The tree that was written with the history.
    positions : (sites,) array of int
    alphabet : str
        The letter of each state.
    """
    table = read_table(path, expect=COLUMNS)
    nodes = _indices(table, "node", table.column("node"), _unique_places(tree.names), "one node of the tree")
    sites = _indices(table, "position", table.integers("position").tolist(), _unique_places(positions.tolist()))
    states = {letter.swapcase(): state for state, letter in enumerate(alphabet)} | _unique_places(alphabet)
    old, new = (_indices(table, name, table.column(name), states).astype(np.uint8) for name in ("old", "new"))
    times, lengths = table.numbers("time"), tree.branch_lengths[nodes]
    for row in np.flatnonzero((times < 0) | (times > lengths * (1 + _ROUNDING)) | (nodes == 0)).tolist():
        raise InputError(
            f"{table.place(row)}: the time {times[row]:g} is not on the branch above {tree.names[nodes[row]]!r}, of "
            f"length {lengths[row]:g}. Give the tree that was written with this history."
        )
    for row in np.flatnonzero(old == new).tolist():
        raise InputError(f"{table.place(row)}: old and new are the same letter. Correct or remove the row.")
    order = np.lexsort((times, nodes))
    return History(nodes[order], np.minimum(times, lengths)[order], sites[order], old[order], new[order])


def _unique_places(labels: Sequence[Any]) -> dict[Any, int]:
    """The index of each label; -1 for one that is repeated or empty."""
    places: dict[Any, int] = {"": -1}
    for index, label in enumerate(labels):
        places[label] = -1 if label in places else index
    return places


def _indices(
    table: Table, column: str, cells: Sequence[Any], places: Mapping[Any, int], meaning: str = "in the model"
) -> Ints:
    indices = np.array([places.get(cell, -1) for cell in cells], np.int64)
    for row in np.flatnonzero(indices < 0).tolist():
        raise InputError(
            f"{table.place(row)}: the {column} {str(cells[row])[:40]!r} is not {meaning}. "
            "Give the tree and the model that belong to this history."
        )
    return indices
