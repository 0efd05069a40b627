"""What the model files of plmc, CCMpred and adabmDCA have in common: fields and couplings, with no process."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.network.pairwise import PairwiseNetwork
from ctmn_phylo.protein.alphabet import AMINO_ACIDS, N_AMINO_ACIDS
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.memory import require_memory

_LARGEST_PARAMETER = 1e6
# As parsed, in our order of states, and in the network.
_COPIES = 3


@dataclass(frozen=True, eq=False, repr=False)
class Potts:
    """Another tool's model, over the 20 amino acids in our order.

    Attributes
    ----------
    format : {"plmc", "ccmpred", "adabmdca"}
    fields : (sites, 20) array
    contacts : (contacts, 2) array of int
        The pairs of sites whose couplings are not all zero.
    couplings : (contacts, 20, 20) array
    had_gap : bool
        Whether the file had a gap state, which was left out.
    positions : (sites,) array of int or None
    focus : str or None
    """

    format: str
    fields: Floats
    contacts: Ints
    couplings: Floats
    had_gap: bool
    positions: Ints | None = None
    focus: str | None = None


def require_memory_for_pairs(n_pairs: int, source: PathLike) -> None:
    """Refuse a model whose coupling blocks would not fit in memory."""
    size = _COPIES * 8 * n_pairs * (N_AMINO_ACIDS + 1) ** 2
    job = f"Reading the {n_pairs:,} coupled pairs of {source}"
    require_memory(size, job, "Use a larger machine, or a model of one domain.")


def amino_acid_parameters(
    alphabet: str, fields: Floats, contacts: Ints, couplings: Floats, source: PathLike
) -> tuple[Floats, Ints, Floats]:
    """The fields, contacts and couplings of the amino acids, from arrays whose states are in a file's own order."""
    if sorted(alphabet.replace("-", "", 1)) != sorted(AMINO_ACIDS):
        raise InputError(f"{source} has the alphabet {alphabet!r:.60}; give a model of the 20 amino acids.")
    order = np.array([alphabet.index(acid) for acid in AMINO_ACIDS])
    entries = (order[:, None] * len(alphabet) + order).ravel()
    fields, blocks = fields[:, order], couplings.reshape(len(contacts), len(alphabet) ** 2).take(entries, axis=1)
    for name, values in (("field", fields), ("coupling", blocks)):
        if not all(
            abs(float(extreme)) <= _LARGEST_PARAMETER for extreme in (values.min(initial=0), values.max(initial=0))
        ):
            raise InputError(f"{source} has a {name} that is NaN, infinite or absurdly large; fit the model again.")
    coupled = blocks.any(axis=1)
    if not coupled.all():
        contacts, blocks = contacts[coupled], blocks[coupled]
    return fields, contacts, blocks.reshape(-1, N_AMINO_ACIDS, N_AMINO_ACIDS)


def in_alphabet(array: Floats, alphabet: str, axes: int) -> Floats:
    """An array whose last `axes` axes run over our amino acids, in another tool's order, with 0 for its gap."""
    order = [(AMINO_ACIDS + "-").index(letter) for letter in alphabet]
    padded = np.pad(array, [(0, 0)] * (array.ndim - axes) + [(0, 1)] * axes)
    for axis in range(-axes, 0):
        padded = padded.take(order, axis)
    return padded


def dense_rows(network: PairwiseNetwork) -> Iterator[Floats]:
    """For each site, the coupling blocks with every later site, zero where there is no contact."""
    links = network.neighbours
    for site in range(network.n_sites):
        own = slice(links.starts[site], links.starts[site + 1])
        is_later = links.sites[own] > site
        blocks = np.zeros((network.n_sites - site - 1, network.n_states, network.n_states))
        blocks[links.sites[own][is_later] - site - 1] = network.couplings[links.contacts[own][is_later]]
        yield blocks
