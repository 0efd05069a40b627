"""Small pieces of messages."""

from collections.abc import Sequence


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """``1 row``, ``2,000 rows``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def quoted(text: str) -> str:
    """A user's text, in quotes, shortened, with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def first_few(names: Sequence[str], limit: int = 3) -> str:
    """``'a', 'b', 'c' and 7 more``."""
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(map(quoted, names[:limit])) + more
