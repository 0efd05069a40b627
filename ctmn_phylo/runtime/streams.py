"""Random streams for kernels, named by integers so that results do not depend on the number of threads.

The generator is SplitMix64 (Steele, Lea and Flood, 2014). A stream is one integer, which each draw returns anew.
"""

import numpy as np

from ctmn_phylo.runtime.jit import subroutine

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@subroutine
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@subroutine
def open_stream(key: np.uint64, index: int) -> np.uint64:
    """The stream of one site, branch or chain under a key from `seeds.stream_key`."""
    return _mix(_mix(np.uint64(index) + _INCREMENT) ^ np.uint64(key))


@subroutine
def draw_bits(stream: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The advanced stream and 64 random bits."""
    stream = stream + _INCREMENT
    return stream, _mix(stream)


@subroutine
def draw_uniform(stream: np.uint64) -> tuple[np.uint64, float]:
    """The advanced stream and a number strictly between 0 and 1."""
    stream, bits = draw_bits(stream)
    return stream, (np.float64(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52
