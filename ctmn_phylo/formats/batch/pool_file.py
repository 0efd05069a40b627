"""``pool.npz``: the proposal matrix and contact potential that a batch learned."""

import numpy as np

from ctmn_phylo.formats.archive import checked_array, pack_archive, refusing_damage, unpack_archive
from ctmn_phylo.formats.output import atomic_file
from ctmn_phylo.formats.text import PathLike, read_bytes
from ctmn_phylo.learning.outcomes import Pool
from ctmn_phylo.network.acceptance import check_acceptance_name
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, N_AMINO_ACIDS
from ctmn_phylo.runtime.errors import InputError

FORMAT_VERSION = 1
_KIND = "pool"
_ARRAYS = ("proposal", "potential")


def write_pool(pool: Pool, path: PathLike, *, acceptance: str) -> None:
    """Write a pool, with the acceptance function under which it was learned."""
    header = {"alphabet": AMINO_ACIDS, "acceptance": acceptance, "families": pool.families}
    with atomic_file(path) as stream:
        stream.write(pack_archive(_KIND, FORMAT_VERSION, header, {name: getattr(pool, name) for name in _ARRAYS}))


def read_pool(path: PathLike, *, acceptance: str | None = None) -> Pool:
    """Read a pool. Given an `acceptance`, refuse one that was learned under another: its rates mean something else."""
    header, arrays = unpack_archive(read_bytes(path), path, _KIND, FORMAT_VERSION)
    with refusing_damage(path, _KIND):
        proposal, potential = (checked_array(arrays, name, np.float64, *[N_AMINO_ACIDS] * 2) for name in _ARRAYS)
        if header["alphabet"] != AMINO_ACIDS:
            raise InputError(f"its alphabet is not {AMINO_ACIDS}")
        if not all(np.isfinite(matrix).all() and (matrix == matrix.T).all() for matrix in (proposal, potential)):
            raise InputError("its matrices are not finite and symmetric")
        if (np.sign(proposal) != 1 - np.eye(N_AMINO_ACIDS)).any():
            raise InputError("its proposal rates are not positive, with a diagonal of 0")
        learned_under, families = check_acceptance_name(header["acceptance"]), int(header["families"])
    if acceptance not in (None, learned_under):
        raise InputError(
            f"{path} was learned with {learned_under} acceptance, and its proposal rates do not hold for {acceptance}. "
            f"Give --acceptance {learned_under}, or pool a batch that was fitted with {acceptance}."
        )
    return Pool(proposal, potential, families)
