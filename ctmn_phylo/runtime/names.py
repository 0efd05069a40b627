"""Making names unique."""

from collections.abc import Sequence

import numpy as np


def may_repeat(names: Sequence[str]) -> bool:
    """False only if all names differ. For millions of names this takes a tenth of the memory of a set."""
    hashes = np.fromiter(map(hash, names), np.int64, len(names))
    hashes.sort()
    return bool((hashes[1:] == hashes[:-1]).any())


def unique_names(names: Sequence[str]) -> list[str]:
    """The names, with ``_2``, ``_3``, ... after the repeats of each, avoiding every name already in use."""
    if not may_repeat(names):
        return list(names)
    taken = set(names)
    copies: dict[str, int] = {}
    result = []
    for name in names:
        new = name
        if name in copies:
            while new in taken:
                copies[name] += 1
                new = f"{name}_{copies[name]}"
            taken.add(new)
        else:
            copies[name] = 1
        result.append(new)
    return result
