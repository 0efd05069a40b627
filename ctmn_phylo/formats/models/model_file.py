"""``model.npz``, our own model file."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from ctmn_phylo.formats.archive import checked_array, pack_archive, refusing_damage, unpack_archive
from ctmn_phylo.formats.output import atomic_file
from ctmn_phylo.formats.text import PathLike, read_bytes
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.model import Model
from ctmn_phylo.runtime.errors import InputError

FORMAT_VERSION = 1
_KIND = "model"
_NETWORK_ARRAYS = ("fields", "contacts", "couplings", "proposal", "site_rates")
_OPTIONAL_ARRAYS = ("substitutions", "accessibility")


def write_model(model: Model, path: PathLike, *, inputs: Iterable[object] = ()) -> None:
    """Write a model; the same model always gives the same bytes."""
    header = {
        "alphabet": model.alphabet,
        "acceptance": model.network.acceptance,
        "time_scale": float(model.time_scale),
        "focus": model.focus,
        "provenance": model.provenance,
    }
    arrays = {name: getattr(model.network, name) for name in _NETWORK_ARRAYS}
    arrays["positions"] = np.asarray(model.positions, np.int64)
    for name in _OPTIONAL_ARRAYS:
        if getattr(model, name) is not None:
            arrays[name] = np.asarray(getattr(model, name), np.float64)
    with atomic_file(path, inputs=inputs) as stream:
        stream.write(pack_archive(_KIND, FORMAT_VERSION, header, arrays))


def read_model(path: PathLike) -> Model:
    """Read a model that `write_model` wrote."""
    return parse_model(read_bytes(path), path)


def parse_model(content: bytes, source: PathLike) -> Model:
    """The model in the bytes of a ``model.npz``."""
    header, arrays = unpack_archive(content, source, _KIND, FORMAT_VERSION)
    with refusing_damage(source, _KIND):
        network = PairwiseNetwork(**{name: arrays[name] for name in _NETWORK_ARRAYS}, acceptance=header["acceptance"])
        positions = checked_array(arrays, "positions", np.int64, network.n_sites)
        if (positions[1:] <= positions[:-1]).any():
            raise InputError("its positions do not rise")
        _check_header(header, network)
        optional = {
            name: checked_array(arrays, name, np.float64, network.n_sites) if name in arrays else None
            for name in _OPTIONAL_ARRAYS
        }
        return Model(
            network,
            float(header["time_scale"]),
            positions,
            header["alphabet"],
            header["focus"],
            **optional,
            provenance=dict(header["provenance"]),
        )


def _check_header(header: dict[str, Any], network: PairwiseNetwork) -> None:
    alphabet, focus = header["alphabet"], header["focus"]
    if not isinstance(alphabet, str) or not len(alphabet) == len(set(alphabet)) == network.n_states:
        raise InputError(f"its alphabet is not {network.n_states} different letters")
    if focus is not None and not (isinstance(focus, str) and len(focus) == network.n_sites):
        raise InputError(f"its focus is not a sequence of {network.n_sites} letters")
    if not 0 < float(header["time_scale"]) < math.inf:
        raise InputError("its time scale is not a positive number")
