"""From a structure to the contacts and burial of an alignment's sites."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from ctmn_phylo.formats.structure_file import chains_of, read_chains
from ctmn_phylo.formats.text import PathLike
from ctmn_phylo.protein.alignment import Alignment
from ctmn_phylo.protein.alphabet import GAP, decode
from ctmn_phylo.protein.focus import with_focus
from ctmn_phylo.protein.matching import Match, best_row, match_chain
from ctmn_phylo.protein.structure import CONFIDENT, Chain, chain_contacts, relative_accessibility
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.messages import notify
from ctmn_phylo.runtime.wording import counted, quoted

_SHOWN_CHAINS = 12


@dataclass(frozen=True, eq=False, repr=False)
class MappedStructure:
    """What a structure says about the sites of an alignment.

    Attributes
    ----------
    alignment : Alignment
        With its focus settled.
    contacts : (contacts, 2) array of int
        Sites, sorted.
    accessibility : (sites,) array or None
        From 0 to 1; NaN where the chain lacks the site. None if the chain has no side chains.
    chain : str
    identity : float
        The share of aligned residues that are the same in the chain and the focus.
    """

    alignment: Alignment
    contacts: Ints
    accessibility: Floats | None
    chain: str
    identity: float

    def __repr__(self) -> str:
        return f"MappedStructure(chain {self.chain!r}, {self.identity:.1%} identical, {len(self.contacts)} contacts)"


def map_structure(structure: PathLike | Any, alignment: Alignment, *, chain: str | None = None) -> MappedStructure:
    """Align a chain to the focus, and carry its contacts and accessibility over to the sites.

    Parameters
    ----------
    structure : path, or a Biopython structure, model or chain
    alignment : Alignment
        If it has no focus, the row that best matches the structure becomes the focus.
    chain : str, optional
        By default the chain that best matches the focus.

    Raises
    ------
    InputError
        If the structure is of another protein.
    """
    source, chains = _chains(structure, chain)
    has_focus = alignment.focus is not None
    row = best_row(alignment.codes, chains) if alignment.focus is None else alignment.focus
    focus = decode(alignment.codes[row][alignment.codes[row] != GAP])
    skipped = np.diff(alignment.positions) - 1 if has_focus else None
    matches = [match_chain(each, focus, skipped) for each in chains]
    chosen, match = max(zip(chains, matches, strict=True), key=lambda candidate: candidate[1].score)
    name = quoted(alignment.names[row])
    if not match.is_same_family(len(chains) * (1 if has_focus else alignment.n_rows)):
        target = f"the focus {name}" if has_focus else f"any row (the closest is {name})"
        remedy = "Give a structure of this family" + ("." if chain is None else ", or another --chain.")
        raise InputError(
            f"{source} does not match {target}: chain {chosen.name!r} has only {match.identical} identical residues "
            f"in the best stretch of {len(match.pairs)}, out of {len(chosen.sequence)}. {remedy}"
        )
    if not has_focus:
        notify(f"The focus is {name}, the row that best matches {source}.")
    alignment = with_focus(alignment, row)
    contacts, accessibility = _carry_over(chosen, match, alignment.n_sites)
    notify(
        f"{source}: chain {chosen.name!r} is {match.identity:.1%} identical to the focus, covers {len(match.pairs)} "
        f"of its {alignment.n_sites} sites, and gives {counted(len(contacts), 'contact')}."
    )
    _notify_of_quality(chosen, source)
    return MappedStructure(alignment, contacts, accessibility, chosen.name, match.identity)


def structure_contacts(structure: PathLike | Any, *, chain: str | None = None) -> tuple[str, Ints]:
    """The sequence of a chain's residues that have coordinates, and their contacts as indices into it, from 0.

    The chain is by default the longest.
    """
    source, chains = _chains(structure, chain)
    chosen = max(chains, key=lambda each: len(each.sequence))
    if len(chains) > 1:
        notify(f"{source} has {len(chains)} protein chains; {chosen.name!r}, the longest, is used.")
    _notify_of_quality(chosen, source)
    return chosen.sequence, chain_contacts(chosen)


def _chains(structure: PathLike | Any, name: str | None) -> tuple[str, list[Chain]]:
    """What to call the structure, and its chains: all, or the one named."""
    if isinstance(structure, str | os.PathLike):
        source, chains = str(structure), read_chains(structure)
    else:
        source, chains = "The structure", chains_of(structure, "The structure")
    if name is None:
        return source, chains
    if named := [chain for chain in chains if chain.name == str(name).strip()]:
        return source, named
    names = ", ".join(repr(chain.name) for chain in chains[:_SHOWN_CHAINS])
    more = " and others" if len(chains) > _SHOWN_CHAINS else ""
    raise InputError(f"{source} has no protein chain {name!r}; choose from {names}{more}, or leave out --chain.")


def _carry_over(chain: Chain, match: Match, n_sites: int) -> tuple[Ints, Floats | None]:
    residues, sites = match.pairs.T
    site_of = np.full(len(chain.sequence), -1)
    site_of[residues] = sites
    contacts = site_of[chain_contacts(chain)]
    accessibility = None
    if _has_side_chains(chain):
        accessibility = np.full(n_sites, np.nan)
        accessibility[sites] = relative_accessibility(chain)[residues]
    return contacts[(contacts >= 0).all(axis=1)], accessibility


def _has_side_chains(chain: Chain) -> bool:
    return bool(chain.lacks_beta.mean() < 0.5)


def _notify_of_quality(chain: Chain, source: str) -> None:
    if chain.lacks_beta.any():
        burial = "" if _has_side_chains(chain) else ", and burial is not measured"
        residues = counted(int(chain.lacks_beta.sum()), "residue")
        notify(f"{source}: Cα stands in for the missing Cβ of {residues}{burial}.")
    if chain.confidence is not None and (unsure := int((chain.confidence < CONFIDENT).sum())):
        notify(
            f"{source} is a prediction, with pLDDT below {CONFIDENT:g} at {counted(unsure, 'residue')}; "
            "these keep only their contacts with the two residues on either side."
        )
