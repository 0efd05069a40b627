"""Between general networks and the pairwise form that the tree simulator and the tree fit work on."""

from collections.abc import Hashable, Sequence
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from ctmn_phylo.network.ctmn import CTMN, require_ctmn
from ctmn_phylo.network.features import Feature
from ctmn_phylo.network.pairwise import MAX_STATES, PairwiseNetwork
from ctmn_phylo.network.variables import Variable
from ctmn_phylo.runtime.arrays import Ints
from ctmn_phylo.runtime.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def pairwise_basis(network: CTMN) -> tuple[Ints, "csr_array"]:
    """The contacts, and the linear map from weights to the fields and couplings, flattened and end to end."""
    from scipy.sparse import csr_array

    tables, n_sites, n_states = network._tables, len(network.variables), max(network.shape)
    contacts: dict[tuple[int, ...], int] = {}
    places = np.empty(len(tables.values), np.int64)
    for feature, scope in enumerate(tables.scopes):
        if len(scope) > 2:
            names = ", ".join(network.features[feature].variables)
            raise InputError(f"The feature on {names} reads {len(scope)} variables; a pairwise network allows two.")
        cells = tables.cells(feature).transpose(np.argsort(scope))
        if len(scope) == 1:
            places[cells] = scope[0] * n_states + np.arange(len(cells))
        else:
            contact = contacts.setdefault(tuple(sorted(scope)), len(contacts))
            rows, columns = np.indices(cells.shape)
            places[cells] = (n_sites + contact * n_states + rows) * n_states + columns
    shape = ((n_sites + len(contacts) * n_states) * n_states, tables.n_weights)
    return np.array(list(contacts), np.int64).reshape(-1, 2), csr_array((tables.values, (places, tables.owners)), shape)


def to_pairwise(network: CTMN) -> PairwiseNetwork:
    """The same process in the compiled form that protein models have.

    Parameters
    ----------
    network : CTMN
        Its features read one or two variables, and its acceptance function is built in.

    Returns
    -------
    PairwiseNetwork
        A site per variable. States that a variable lacks have a field of ``-inf`` and no proposals.
    """
    require_ctmn(network)
    n_sites, n_states = len(network.variables), max(network.shape)
    if network._rule.name is None or n_states > MAX_STATES:
        raise InputError(f"A pairwise network needs 'logistic' or 'metropolis', and at most {MAX_STATES} states.")
    contacts, basis = pairwise_basis(network)
    fields, couplings = np.split(basis @ network.weights, [n_sites * n_states])
    proposal = np.zeros((n_sites, n_states, n_states))
    for site, size in enumerate(network.shape):
        proposal[site, :size, :size] = network.variables[site].proposal
    present = np.arange(n_states) < np.array(network.shape)[:, None]
    return PairwiseNetwork(
        np.where(present, fields.reshape(n_sites, n_states), -np.inf),
        contacts,
        couplings.reshape(-1, n_states, n_states),
        proposal=proposal,
        acceptance=network._rule.name,
    )


def from_pairwise(
    network: PairwiseNetwork, names: Sequence[str], states: Sequence[Hashable], time_scale: float = 1.0
) -> CTMN:
    """A general network of indicators, whose weights are the finite fields and then the couplings, flattened."""
    present, rates = np.isfinite(network.fields), time_scale * network.proposal_rates()
    variables = [
        Variable(name, compress(states, kept), proposal=proposal[np.ix_(kept, kept)])
        for name, kept, proposal in zip(names, present, rates, strict=True)
    ]
    first, second = network.contacts.T
    features = [Feature(name) for name in names] + [Feature([names[i], names[j]]) for i, j in network.contacts]
    couplings = network.couplings[present[first][:, :, None] & present[second][:, None, :]]
    weights = np.concatenate([network.fields[present], couplings])
    return CTMN(variables, features, weights=weights, acceptance=network.acceptance)


def update_pairwise(original: PairwiseNetwork, network: CTMN, *, keep_proposal: bool) -> PairwiseNetwork:
    """Undo `from_pairwise`, with new parameters. If the rates were only rescaled, `keep_proposal` spares the matrix."""
    present, (first, second) = np.isfinite(original.fields), original.contacts.T
    fields, couplings = original.fields.copy(), np.zeros_like(original.couplings)
    fields[present], weights = np.split(network.weights, [present.sum()])
    couplings[present[first][:, :, None] & present[second][:, None, :]] = weights
    proposal, site_rates = np.zeros((*present.shape, original.n_states)), None
    for rates, kept, variable in zip(proposal, present, network.variables, strict=True):
        rates[np.ix_(kept, kept)] = variable.proposal
    if keep_proposal:
        totals = original.proposal.sum(axis=(-1, -2))
        proposal, site_rates = original.proposal, proposal.sum(axis=(1, 2)) / np.where(totals > 0, totals, 1.0)
    options = {"proposal": proposal, "site_rates": site_rates}
    return PairwiseNetwork(fields, original.contacts, couplings, acceptance=original.acceptance, **options)
