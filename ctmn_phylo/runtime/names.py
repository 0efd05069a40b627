"""Making names unique."""

from collections.abc import Sequence


def unique_names(names: Sequence[str]) -> list[str]:
    """The names, with ``_2``, ``_3``, ... after the repeats of each, avoiding every name already in use."""
    taken = set(names)
    if len(taken) == len(names):
        return list(names)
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
