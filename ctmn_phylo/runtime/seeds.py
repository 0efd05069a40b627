"""From a user's seed to independent, named sources of randomness."""

import hashlib
import secrets

import numpy as np

from ctmn_phylo.runtime.errors import InputError


def resolve_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that the result can record."""
    if seed is None:
        return secrets.randbits(31)
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed is {seed!r}; give a whole number, 0 or more.")
    return int(seed)


def stream_key(seed: int, *purpose: str | int) -> np.uint64:
    """A 64-bit key that differs for every purpose, such as ``("sweep", 7)``."""
    label = "\0".join(map(str, (seed, *purpose))).encode(errors="backslashreplace")
    return np.uint64(int.from_bytes(hashlib.sha256(label).digest()[:8], "little"))


def generator(seed: int, *purpose: str | int) -> np.random.Generator:
    """A numpy generator for one purpose."""
    return np.random.default_rng(np.random.SeedSequence(int(stream_key(seed, *purpose))))
