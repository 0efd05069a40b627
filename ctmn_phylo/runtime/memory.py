"""Refusing a job that cannot fit in memory, before anything is allocated."""

import os
from contextlib import suppress
from pathlib import Path

from ctmn_phylo.runtime.errors import InputError

_ASSUMED_BYTES = 16 * 10**9
_SHARE = 0.75


def usable_memory() -> float:
    """The bytes that one job may take: ``CTMN_PHYLO_MEMORY_GB``, or three quarters of the machine or container."""
    if setting := os.environ.get("CTMN_PHYLO_MEMORY_GB"):
        try:
            return float(setting) * 1e9
        except ValueError:
            raise InputError(f"CTMN_PHYLO_MEMORY_GB is {setting!r}; set it to a number such as 16.") from None
    total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else _ASSUMED_BYTES
    with suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return _SHARE * total


def require_memory(size: float, job: str, remedy: str) -> None:
    """Raise `InputError` if `job` (a noun phrase, capitalised) needs more than the usable bytes."""
    usable = usable_memory()
    if not size <= usable:
        raise InputError(f"{job} needs about {size / 1e9:.3g} GB of memory; {usable / 1e9:.3g} GB is usable. {remedy}")
