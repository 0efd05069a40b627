"""How the library talks to its user: notices about the input, and progress."""

import logging
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

logger = logging.getLogger("ctmn_phylo")

Progress = Callable[[str, int, int], None]
"""Called with the name of a stage, the steps done and the steps expected."""

_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_input_paths: ContextVar[tuple[str, ...]] = ContextVar("input paths", default=())


def no_progress(stage: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


def notify(message: str) -> None:
    """Tell the user of a choice made for them or a change to their input."""
    for notices in _collectors.get():
        notices.append(_without_folders(message))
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


@contextmanager
def naming_files_alone(*inputs: object) -> Iterator[None]:
    """Inside the block, gathered notices call those `inputs` that are paths by their base names.

    A stored result then does not depend on where its inputs lay, or give that away. The log keeps the paths as typed.
    """
    paths = [os.fspath(item) for item in inputs if isinstance(item, str | os.PathLike) and os.path.exists(item)]  # noqa: PTH110
    token = _input_paths.set((*_input_paths.get(), *paths, *(str(Path(path)) for path in paths)))
    try:
        yield
    finally:
        _input_paths.reset(token)


def _without_folders(message: str) -> str:
    longest_first = sorted(_input_paths.get(), key=len, reverse=True)
    if not longest_first:
        return message
    return re.sub("|".join(map(re.escape, longest_first)), lambda path: Path(path[0]).name, message)
