"""The largest alignments and trees that are read."""

from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory

MAX_ROWS = 10_000_000
MAX_COLUMNS = 100_000
MAX_NODES = 20_000_000

_BYTES_PER_CELL = 4
_BYTES_PER_ROW = 400
_BYTES_PER_NODE = 100


def check_alignment_size(n_rows: int, n_columns: int, source: str) -> None:
    """Refuse an alignment that is over the limits or cannot be read in the usable memory."""
    if n_rows > MAX_ROWS:
        raise InputError(f"{source} has {n_rows:,} rows; the limit is {MAX_ROWS:,}. Use a subset of the rows.")
    if n_columns > MAX_COLUMNS:
        raise InputError(
            f"{source} has {n_columns:,} columns; the limit is {MAX_COLUMNS:,}. Use one protein or domain."
        )
    size = n_rows * (_BYTES_PER_ROW + _BYTES_PER_CELL * n_columns)
    require_memory(size, f"Reading {n_rows:,} rows of {n_columns:,} columns from {source}", "Use a subset of the rows.")


def check_tree_size(n_nodes: int, source: str) -> None:
    """Refuse a tree that is over the limit or cannot be read in the usable memory."""
    if n_nodes > MAX_NODES:
        raise InputError(f"{source} has {n_nodes:,} nodes; the limit is {MAX_NODES:,}. Use a smaller tree.")
    require_memory(_BYTES_PER_NODE * n_nodes, f"Reading {n_nodes:,} nodes from {source}", "Use a smaller tree.")
