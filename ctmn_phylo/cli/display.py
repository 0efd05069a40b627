"""Messages and progress on standard error."""

import logging
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from ctmn_phylo.runtime.messages import Progress, logger

_SECONDS_BETWEEN_LINES = 5.0


class _StderrHandler(logging.Handler):
    """Looks up `sys.stderr` for each message, since a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "note: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


def report_written(what: str, output: object) -> None:
    """A command's last line: what it wrote, and where."""
    logger.info("Wrote %s to %s.", what, "standard output" if str(output) == "-" else output)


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
    # By default the time left comes from the last 30 s, in which no family of a batch may have ended.
    terminal = console.Console(stderr=True)
    with progress.Progress(*columns, console=terminal, redirect_stdout=False, speed_estimate_period=math.inf) as bars:

        def show(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage)
            bars.update(tasks[stage], completed=done, total=total)

        yield show


class _PlainLines:
    def __init__(self) -> None:
        self.stage = ""
        self.began_at = self.shown_at = 0.0
        self.done_at_first = 0

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if stage != self.stage:
            self.stage, self.began_at, self.done_at_first = stage, now, done
        elif now - self.shown_at < _SECONDS_BETWEEN_LINES:
            return
        self.shown_at, steps, left = now, done - self.done_at_first, ""
        if steps > 0 and done < total:
            left = f", about {timedelta(seconds=round((now - self.began_at) * (total - done) / steps))} left"
        print(f"{stage}: {done}/{total}{left}", file=sys.stderr, flush=True)
