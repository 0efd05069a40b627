"""Messages and progress on standard error."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ctmn_phylo.runtime.messages import Progress, logger

_SECONDS_BETWEEN_LINES = 5.0


class _StderrHandler(logging.Handler):
    """Looks up `sys.stderr` for each message, since a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "note: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Print the library's messages inside the block."""
    handler, level = _StderrHandler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


@contextmanager
def progress_display() -> Iterator[Progress]:
    """A bar for each stage on a terminal; elsewhere, a plain line now and then."""
    if not sys.stderr.isatty():
        yield _PlainLines()
        return

    from rich import console, progress

    label = progress.TextColumn("{task.description}", markup=False)
    columns = (label, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    tasks: dict[str, Any] = {}
    with progress.Progress(*columns, console=console.Console(stderr=True), redirect_stdout=False) as bars:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield show


class _PlainLines:
    def __init__(self) -> None:
        self.stage = ""
        self.shown_at = 0.0

    def __call__(self, stage: str, done: int, total: int) -> None:
        if stage != self.stage or time.monotonic() - self.shown_at > _SECONDS_BETWEEN_LINES:
            self.stage, self.shown_at = stage, time.monotonic()
            print(f"{stage}: {done}/{total}", file=sys.stderr, flush=True)
