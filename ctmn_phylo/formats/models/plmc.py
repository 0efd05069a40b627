"""plmc's binary model, which EVcouplings calls plmc_v2. It has no magic number: only its size confirms its header."""

import math
import struct
from typing import IO, NamedTuple

import numpy as np

from ctmn_phylo.formats.models.potts import Potts, amino_acid_parameters, dense_rows, require_memory_for_pairs
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, GAP, INVALID, N_AMINO_ACIDS, UNKNOWN, decode, encode
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.arrays import Floats, States
from ctmn_phylo.runtime.errors import InputError

_COUNTS = struct.Struct("<5i")
# plmc writes single precision; EVcouplings can write the others.
_REALS = ("<f4", "<f8", "<f2")
# EVcouplings refits fields with these, in `to_independent_model`. They are plmc's defaults.
_DIVERGENCE, _FIELD_PENALTY = 0.2, 0.01


class WeightedRows(NamedTuple):
    """The (rows, sites) codes of the alignment behind a model, and each row's weight."""

    codes: States
    weights: Floats


def looks_like_plmc(head: bytes) -> bool:
    """Whether a file starts with plausible counts of sites, states and rows."""
    if len(head) < _COUNTS.size:
        return False
    n_sites, n_states, kept, rejected, _ = _COUNTS.unpack_from(head)
    return 0 < n_sites < 2**20 and 2 <= n_states <= 128 and min(kept, rejected) >= 0


def _sections(head: bytes, real: str) -> dict[str, tuple[str, tuple[int, ...]]]:
    n_sites, n_states, kept, rejected, _ = _COUNTS.unpack_from(head)
    blocks = (n_sites * (n_sites - 1) // 2, n_states, n_states)
    return {
        "counts": ("<i4", (5,)),
        "settings": (real, (5,)),
        "alphabet": ("u1", (n_states,)),
        "neighbours": (real, (kept + rejected,)),
        "focus": ("u1", (n_sites,)),
        "positions": ("<i4", (n_sites,)),
        "site frequencies": (real, (n_sites, n_states)),
        "fields": (real, (n_sites, n_states)),
        "pair frequencies": (real, blocks),
        "couplings": (real, blocks),
    }


def _split(content: bytes, source: PathLike) -> dict[str, np.ndarray]:
    sizes = {
        real: sum(np.dtype(kind).itemsize * math.prod(shape) for kind, shape in _sections(content, real).values())
        for real in _REALS
    }
    real = next((real for real in _REALS if sizes[real] == len(content)), None)
    if real is None:
        n_sites, n_states = _COUNTS.unpack_from(content)[:2]
        raise InputError(
            f"{source} starts as a plmc model of {n_sites} sites and {n_states} states, which takes "
            f"{sizes['<f4']:,} bytes, but it has {len(content):,}. It is truncated, or in the old plmc_v1 layout; "
            "copy it again, or save it as plmc_v2."
        )
    arrays, offset = {}, 0
    for name, (kind, shape) in _sections(content, real).items():
        arrays[name] = np.frombuffer(content, kind, math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return arrays


def parse_plmc(content: bytes, source: PathLike) -> Potts:
    """The model in bytes for which `looks_like_plmc` holds."""
    arrays = _split(content, source)
    require_memory_for_pairs(len(arrays["couplings"]), source)
    alphabet, positions = arrays["alphabet"].tobytes().decode("latin-1"), arrays["positions"].astype(np.int64)
    if (np.diff(positions) <= 0).any():
        raise InputError(f"{source}: the residue numbers do not rise along the sites, so the file is damaged.")
    pairs = np.column_stack(np.triu_indices(len(positions), 1))
    parameters = amino_acid_parameters(alphabet, arrays["fields"], pairs, arrays["couplings"], source)
    codes = encode(arrays["focus"].tobytes().decode("latin-1"))
    # Without a focus plmc writes gaps.
    is_blank = (codes == GAP) | (codes == INVALID)
    focus = None if is_blank.all() else decode(np.where(is_blank, UNKNOWN, codes))
    return Potts("plmc", *parameters, had_gap="-" in alphabet, positions=positions, focus=focus)


def write_plmc(model: Model, stream: IO[bytes], rows: WeightedRows | None) -> None:
    """Write a model as ``plmc -g`` would: 20 states, every pair, single precision.

    The stored frequencies are those of `rows`, leaving out gaps, or uniform if there are none.
    """
    network = model.network
    codes, weights = rows or (np.full((1, network.n_sites), GAP), np.ones(1))

    def write_reals(values: Floats | list[float]) -> None:
        stream.write(np.asarray(values, "<f4").tobytes())

    stream.write(_COUNTS.pack(network.n_sites, N_AMINO_ACIDS, len(codes), 0, 0))
    write_reals([_DIVERGENCE, _FIELD_PENALTY, 0.0, 0.0, float(weights.sum())])
    stream.write(AMINO_ACIDS.encode())
    write_reals(1 / weights)
    stream.write((model.focus or "-" * network.n_sites).encode("ascii", "replace"))
    stream.write(np.asarray(model.positions, "<i4").tobytes())
    indicators = (codes[:, :, None] == np.arange(N_AMINO_ACIDS)).astype(np.float32)
    write_reals(_normalised(np.tensordot(weights.astype(np.float32), indicators, 1), (1,)))
    write_reals(network.fields)
    for site in range(network.n_sites):
        weighted = (indicators[:, site].T * weights).astype(np.float32)
        counts = weighted @ indicators.reshape(len(codes), -1)[:, (site + 1) * N_AMINO_ACIDS :]
        write_reals(_normalised(counts.reshape(N_AMINO_ACIDS, -1, N_AMINO_ACIDS).swapaxes(0, 1), (1, 2)))
    for blocks in dense_rows(network):
        write_reals(blocks)


def _normalised(counts: Floats, axes: tuple[int, ...]) -> Floats:
    counts = np.where(counts.any(axis=axes, keepdims=True), counts, 1.0)
    return counts / counts.sum(axis=axes, keepdims=True)
