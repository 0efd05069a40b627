"""Sampling a general network by the paper's own recipe: propose, then accept or reject."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ctmn_phylo.network.checks import non_negative
from ctmn_phylo.network.conversion import to_pairwise
from ctmn_phylo.network.ctmn import CTMN, require_ctmn
from ctmn_phylo.network.exact import MAX_JOINT_STATES
from ctmn_phylo.network.trajectories import Trajectories
from ctmn_phylo.network.variables import Assignment, encode_assignment
from ctmn_phylo.runtime.arrays import Bools, Floats, Ints
from ctmn_phylo.runtime.checks import checked_count
from ctmn_phylo.runtime.errors import InputError
from ctmn_phylo.runtime.jit import kernel
from ctmn_phylo.runtime.memory import require_memory
from ctmn_phylo.runtime.seeds import generator, resolve_seed
from ctmn_phylo.simulation.equilibrium import draw_equilibrium

_BYTES_PER_TICK = 160


class _Dynamics(NamedTuple):
    """A network as flat arrays. A link joins a variable to a feature that reads it."""

    sizes: Ints
    row_starts: Ints
    running_rates: Floats
    """Running sums along each row of each proposal matrix, over the variable's clock rate."""
    link_starts: Ints
    link_features: Ints
    link_strides: Ints
    potentials: Floats


class _Ticks(NamedTuple):
    """Each variable has a Poisson clock as fast as its busiest state; a tick may or may not propose a change."""

    trajectory: Ints
    variable: Ints
    choice: Floats
    verdict: Floats
    target: Ints
    """Filled in with the state proposed, or -1."""
    accepted: Bools


def sample_trajectories(
    network: CTMN,
    duration: ArrayLike,
    *,
    count: int = 1,
    start: str | Assignment = "equilibrium",
    rejected: bool = False,
    seed: int | None = None,
) -> Trajectories:
    """Draw trajectories exactly.

    Parameters
    ----------
    network : CTMN
    duration : float or (count,) array
        In the unit of time of the proposal rates.
    count : int
    start : {"equilibrium", "uniform"}, sequence or mapping
        Where each trajectory begins: a distribution, or a state for each variable. Above 262,144 joint states the
        equilibrium is drawn by Gibbs sampling, which needs a pairwise network.
    rejected : bool
        Whether to keep the rejected proposals. The transitions are the same either way.
    seed : int, optional

    Returns
    -------
    Trajectories
    """
    require_ctmn(network)
    count, seed = checked_count("count", count, 1, 10**8), resolve_seed(seed)
    durations = non_negative(np.full(count, duration) if np.ndim(duration) == 0 else duration, "duration", (count,))
    clocks = np.array([variable.proposal.sum(axis=1).max() for variable in network.variables])
    size = _BYTES_PER_TICK * clocks.sum() * durations.sum() + 32 * count * (len(clocks) + len(network.features))
    require_memory(size, "Sampling these trajectories", "Ask for fewer or shorter ones.")
    starts = draw_starts(network, start, count, seed)
    times, ticks = _draw_ticks(clocks, durations, generator(seed, "proposals"))
    _play(network, _flatten(network, clocks), ticks, starts)
    kept = ticks.target >= 0 if rejected else ticks.accepted
    return Trajectories(
        network.variables,
        starts,
        durations=durations,
        trajectory=ticks.trajectory[kept],
        time=times[kept],
        variable=ticks.variable[kept],
        state=ticks.target[kept],
        accepted=ticks.accepted[kept] if rejected else None,
    )


def draw_starts(network: CTMN, start: str | Assignment, count: int, seed: int) -> Ints:
    """State numbers of shape (count, variables), from a named distribution or all the same."""
    random, name = generator(seed, "starts"), start if isinstance(start, str) else None
    if name == "uniform":
        return random.integers(network.shape, size=(count, len(network.shape)))
    if name == "equilibrium" and math.prod(network.shape) <= MAX_JOINT_STATES:
        return random.choice(network.joint_states(), size=count, p=network.stationary_distribution())
    if name == "equilibrium":
        if any(len(feature.variables) > 2 for feature in network.features):
            raise InputError("This network is too large to draw from equilibrium, and not pairwise; give a start.")
        return draw_equilibrium(to_pairwise(network.replace(acceptance="logistic")), count, seed).astype(np.int64)
    if name is not None and len(name) != len(network.variables):
        raise InputError(f"The start is {name!r}; give 'equilibrium', 'uniform' or a state for each variable.")
    return np.tile(encode_assignment(network.variables, start), (count, 1))


def _draw_ticks(clocks: Floats, durations: Floats, random: np.random.Generator) -> tuple[Floats, _Ticks]:
    counts = random.poisson(clocks.sum() * durations)
    times = [np.sort(random.random(count)) * duration for count, duration in zip(counts, durations, strict=True)]
    total = counts.sum()
    owners = np.repeat(np.arange(len(counts)), counts)
    variables = np.searchsorted(np.cumsum(clocks)[:-1], random.random(total) * clocks.sum(), side="right")
    choices, verdicts = random.random((2, total))
    return np.concatenate(times), _Ticks(
        owners, variables, choices, verdicts, np.full(total, -1), np.zeros(total, bool)
    )


def _flatten(network: CTMN, clocks: Floats) -> _Dynamics:
    tables, sizes = network._tables, np.array(network.shape)
    pairs = zip(network.variables, clocks, strict=True)
    running = [np.cumsum(variable.proposal, axis=1).ravel() / (clock or 1.0) for variable, clock in pairs]
    features, strides = [], []
    for variable, readers in enumerate(tables.readers):
        for feature in readers:
            scope = tables.scopes[feature]
            features.append(feature)
            strides.append(math.prod(tables.sizes[later] for later in scope[scope.index(variable) + 1 :]))
    return _Dynamics(
        sizes,
        np.cumsum(sizes**2) - sizes**2,
        np.concatenate(running),
        np.cumsum([0, *map(len, tables.readers)]),
        np.array(features, np.int64),
        np.array(strides, np.int64),
        tables.potentials(network.weights),
    )


def _play(network: CTMN, dynamics: _Dynamics, ticks: _Ticks, starts: Ints) -> None:
    states, cells = starts.copy(), np.empty((len(starts), len(network.features)), np.int64)
    for feature in range(len(network.features)):
        cells[:, feature] = network._tables.cells_taken(feature, starts)
    name, tick, probability = network._rule.name, 0, -1.0
    while tick < len(ticks.variable):
        tick, gain = _advance(dynamics, ticks, states, cells, tick, probability, name is None, name == "logistic")
        probability = float(network._rule.probability(np.array(gain)))


@kernel
def _advance(
    dynamics: _Dynamics,
    ticks: _Ticks,
    states: Ints,
    cells: Ints,
    first: int,
    first_probability: float,
    custom: bool,
    logistic: bool,
) -> tuple[int, float]:
    """Play the ticks from `first` on.

    A custom acceptance function cannot be compiled, so the kernel returns each proposal's tick and gain, and is called
    again with the probability of accepting it.
    """
    for tick in range(first, len(ticks.variable)):
        owner, variable = ticks.trajectory[tick], ticks.variable[tick]
        old, size = states[owner, variable], dynamics.sizes[variable]
        row, new = dynamics.row_starts[variable] + old * size, 0
        while new < size and dynamics.running_rates[row + new] <= ticks.choice[tick]:
            new += 1
        if new == size:
            continue
        links, gain = range(dynamics.link_starts[variable], dynamics.link_starts[variable + 1]), 0.0
        for link in links:
            cell = cells[owner, dynamics.link_features[link]]
            gain += dynamics.potentials[cell + (new - old) * dynamics.link_strides[link]] - dynamics.potentials[cell]
        if not custom:
            probability = 1.0 / (1.0 + math.exp(-gain)) if logistic else math.exp(gain)
        elif tick == first and first_probability >= 0:
            probability = first_probability
        else:
            return tick, gain
        ticks.target[tick] = new
        if ticks.verdict[tick] < probability:
            ticks.accepted[tick], states[owner, variable] = True, new
            for link in links:
                cells[owner, dynamics.link_features[link]] += (new - old) * dynamics.link_strides[link]
    return len(ticks.variable), 0.0
