"""How the library talks to its user: notices about the input, and progress."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("ctmn_phylo")

Progress = Callable[[str, int, int], None]
"""Called with the name of a stage, the steps done and the steps expected."""

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


def no_progress(stage: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


def notify(message: str) -> None:
    """Tell the user of a choice made for them or a change to their input."""
    for notices in _collectors.get():
        notices.append(message)
    logger.warning("%s", message)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Gather what `notify` says inside the block, so that it can be stored with a result."""
    notices: list[str] = []
    token = _collectors.set((*_collectors.get(), notices))
    try:
        yield notices
    finally:
        _collectors.reset(token)
