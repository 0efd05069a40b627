"""The pairwise CTMN: the form that the compiled simulator and the tree fit work on."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.acceptance import AcceptanceName, check_acceptance_name
from ctmn_phylo.runtime.arrays import Floats, Ints
from ctmn_phylo.runtime.errors import InputError

MAX_STATES = 128


class Neighbours(NamedTuple):
    """Each site's contacts, as links: those of site i are ``starts[i]:starts[i + 1]``."""

    starts: Ints
    sites: Ints
    """The site at the far end of each link."""
    contacts: Ints
    """The contact that each link belongs to."""
    is_first: Ints
    """1 where the link leaves its contact's first site, whose states are the rows of the coupling block."""


def list_neighbours(contacts: Ints, n_sites: int) -> Neighbours:
    """Turn a list of contacts into two links each, grouped by site."""
    near, far = contacts.T.ravel(), contacts[:, ::-1].T.ravel()
    order = np.lexsort((far, near))
    starts = np.searchsorted(near[order], np.arange(n_sites + 1))
    is_first = (order < len(contacts)).astype(np.int64)
    return Neighbours(starts, far[order].astype(np.int64), order % max(len(contacts), 1), is_first)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class PairwiseNetwork:
    """A CTMN whose log-fitness is Σ_i fields[i, x_i] + Σ_(i,j) couplings[contact, x_i, x_j].

    Site i proposes a → b at rate ``site_rates[i] * proposal[a, b]``. Sites count from 0.

    Parameters
    ----------
    fields : (sites, states) array
        ``-inf`` marks a state that a site lacks; no proposal may lead to it.
    contacts : (contacts, 2) array of int, optional
        Distinct pairs of sites. They are stored with the lower site first.
    couplings : (contacts, states, states) array, optional
        Rows are the states of a contact's first site. Zero by default.
    proposal : (states, states) or (sites, states, states) array, optional
        Symmetric rates, shared or per site; the diagonal is ignored. All 1 by default.
    site_rates : (sites,) array, optional
        All 1 by default.
    acceptance : {"logistic", "metropolis"}
    """

    fields: Floats
    contacts: Ints
    couplings: Floats
    proposal: Floats
    site_rates: Floats
    acceptance: AcceptanceName

    def __init__(
        self,
        fields: ArrayLike,
        contacts: ArrayLike | None = None,
        couplings: ArrayLike | None = None,
        *,
        proposal: ArrayLike | None = None,
        site_rates: ArrayLike | None = None,
        acceptance: str = "logistic",
    ) -> None:
        fields = _checked_fields(fields)
        n_sites, n_states = fields.shape
        pairs = check_contacts(contacts, n_sites)
        blocks = _numbers("couplings", couplings, 0.0, (len(pairs), n_states, n_states))
        flipped = pairs[:, 0] > pairs[:, 1]
        blocks[flipped] = blocks[flipped].transpose(0, 2, 1)
        rates = _numbers("site_rates", site_rates, 1.0, (n_sites,))
        if (rates < 0).any():
            raise InputError("site_rates has a negative entry; rates must be 0 or more.")
        arrays = {
            "fields": fields,
            "contacts": np.sort(pairs, axis=1),
            "couplings": blocks,
            "proposal": _checked_proposal(proposal, fields),
            "site_rates": rates,
        }
        for name, array in arrays.items():
            object.__setattr__(self, name, array)
        object.__setattr__(self, "acceptance", check_acceptance_name(acceptance))

    def __repr__(self) -> str:
        sizes = f"{self.n_sites} sites, {self.n_states} states, {len(self.contacts)} contacts"
        return f"PairwiseNetwork({sizes}, {self.acceptance})"

    @property
    def n_sites(self) -> int:
        return self.fields.shape[0]

    @property
    def n_states(self) -> int:
        return self.fields.shape[1]

    @cached_property
    def neighbours(self) -> Neighbours:
        return list_neighbours(self.contacts, self.n_sites)

    def proposal_rates(self) -> Floats:
        """The rate at which each site proposes each change, of shape (sites, states, states)."""
        return self.site_rates[:, None, None] * self.proposal

    def log_fitness(self, sequences: ArrayLike) -> Floats:
        """The log-fitness of sequences of shape (..., sites)."""
        states = np.asarray(sequences)
        first, second = self.contacts.T
        pairs = self.couplings[np.arange(len(first)), states[..., first], states[..., second]]
        return self.fields[np.arange(self.n_sites), states].sum(axis=-1) + pairs.sum(axis=-1)

    def local_fields(self, sequence: ArrayLike) -> Floats:
        """φ_i(a), the log-fitness of each state at each site given the rest of a sequence, up to a constant."""
        states = np.asarray(sequence)
        first, second = self.contacts.T
        each = np.arange(len(first))
        local = self.fields.copy()
        np.add.at(local, first, self.couplings[each, :, states[second]])
        np.add.at(local, second, self.couplings[each, states[first], :])
        return local


def check_contacts(contacts: ArrayLike | None, n_sites: int) -> Ints:
    """The contacts as a (contacts, 2) array, if they are distinct pairs of sites counted from 0."""
    given = _floats("contacts", [] if contacts is None else contacts)
    if given.size == 0:
        return np.empty((0, 2), np.int64)
    if given.ndim != 2 or given.shape[1] != 2 or (given != np.round(given)).any():
        raise InputError(f"contacts has shape {given.shape}; give pairs of whole numbers, of shape (contacts, 2).")
    wrong = ((given < 0) | (given >= n_sites)).any(axis=1) | (given[:, 0] == given[:, 1])
    if wrong.any():
        first, second = given[wrong][0]
        raise InputError(f"The contact ({first:g}, {second:g}) must join two different sites from 0 to {n_sites - 1}.")
    pairs = given.astype(np.int64)
    if len(np.unique(np.sort(pairs, axis=1) @ [n_sites, 1])) < len(pairs):
        raise InputError("contacts lists a pair twice; give each pair once, in either order.")
    return pairs


def _floats(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None


def _numbers(name: str, values: ArrayLike | None, default: float, *shapes: tuple[int, ...]) -> Floats:
    array = np.full(shapes[0], default) if values is None else _floats(name, values)
    if array.size == 0 and shapes[0][0] == 0:
        return array.reshape(shapes[0])
    if array.shape not in shapes:
        raise InputError(f"{name} has shape {array.shape}; it must have {' or '.join(map(str, shapes))}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; give finite numbers.")
    return array


def _checked_fields(values: ArrayLike) -> Floats:
    fields = _floats("fields", values)
    if fields.ndim != 2 or len(fields) == 0 or not 2 <= fields.shape[1] <= MAX_STATES:
        raise InputError(f"fields has shape {fields.shape}; give (sites, states), with 2 to {MAX_STATES} states.")
    if not np.isfinite(fields.max(axis=1)).all():
        raise InputError("fields holds NaN, +inf or a site with no finite entry; give finite numbers.")
    return fields


def _checked_proposal(values: ArrayLike | None, fields: Floats) -> Floats:
    n_sites, n_states = fields.shape
    proposal = _numbers("proposal", values, 1.0, (n_states, n_states), (n_sites, n_states, n_states))
    proposal[..., np.arange(n_states), np.arange(n_states)] = 0.0
    if (proposal < 0).any() or not np.allclose(proposal, proposal.swapaxes(-1, -2), rtol=1e-6, atol=0):
        raise InputError("proposal must be symmetric, with no negative rate off its diagonal.")
    if (np.isinf(fields) & (proposal.sum(axis=-1) > 0)).any():
        raise InputError("proposal leads to a state whose field is -inf; set its rates to 0, or its field finite.")
    return proposal
