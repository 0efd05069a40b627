"""General networks for tests, and slow, direct versions of what the library computes from them."""

import itertools
import operator

import numpy as np
from hypothesis import strategies as st

from ctmn_phylo.general import CTMN, Feature, Variable

WEIGHTS = np.array([-0.2, -2.3, 0.7, 0.7, -1.2, -1.2, -1.2, -1.2])
RATES = np.array([1.0, 2.0, 3.0, 4.0])
RING = [("X1", "X2"), ("X2", "X3"), ("X3", "X4"), ("X1", "X4")]


def example(acceptance="logistic", tie=None):
    """Example 4.1 with Section 7's parameters."""
    variables = [Variable(f"X{number}", proposal=rate) for number, rate in enumerate(RATES, 1)]
    features = [Feature(variable.name, [0, 1]) for variable in variables]
    features += [Feature(pair, operator.eq, tie=tie) for pair in RING]
    return CTMN(variables, features, weights=WEIGHTS[:5] if tie else WEIGHTS, acceptance=acceptance)


def blank(network):
    return network.replace(weights=np.zeros(len(network.weights)), proposals=[1.0] * len(network.variables))


def first_rates(network):
    return np.array([variable.proposal[0, 1] for variable in network.variables])


def smooth_acceptance(z):
    return z / np.sqrt(1 + z * z)


ACCEPTANCES = ["logistic", "metropolis", smooth_acceptance]
FUNCTIONS = {"logistic": lambda z: z / (1 + z), "metropolis": lambda z: min(1.0, z)}


def random_network(seed, acceptance="logistic", largest_feature=3, scopes=None):
    """Variables of 2 or 3 states, with real-valued, indicator and tied features."""
    random = np.random.default_rng(seed)
    sizes = random.integers(2, 4, size=random.integers(1, 5) if scopes is None else 1 + max(map(max, scopes)))
    variables = []
    for number, size in enumerate(sizes):
        rates = random.uniform(0.1, 1.0, (size, size))
        variables.append(Variable(f"v{number}", "abc"[:size], proposal=rates + rates.T))
    if scopes is None:
        count = random.integers(6)
        scopes = [random.permutation(len(sizes))[: random.integers(1, largest_feature + 1)] for _ in range(count)]
    features = []
    for scope in scopes:
        names, kind = [f"v{number}" for number in scope], random.integers(4)
        table = None if kind == 0 else random.normal(size=sizes[list(scope)])
        features.append(Feature(names, table, tie="shared" if kind == 1 else None))
    network = CTMN(variables, features, acceptance=acceptance)
    return network.replace(weights=random.normal(0, 0.6, len(network.weights)))


def networks(acceptances=ACCEPTANCES, **options):
    seeds = st.integers(0, 2**32)
    return st.builds(lambda seed, f: random_network(seed, f, **options), seeds, st.sampled_from(acceptances))


def direct_log_fitness(network, state):
    """Eq. 5, from the features as they were given."""
    names, total, used, tied = [variable.name for variable in network.variables], 0.0, 0, {}
    for feature in network.features:
        scope = [names.index(name) for name in feature.variables]
        cell, shape = tuple(state[number] for number in scope), [network.shape[number] for number in scope]
        first = tied.setdefault(feature.tie, used) if feature.tie else used
        used = max(used, first + (np.prod(shape) if feature.values is None else 1))
        if feature.values is None:
            total += network.weights[first + np.ravel_multi_index(cell, shape)]
        else:
            total += network.weights[first] * (
                feature.values(*cell) if callable(feature.values) else feature.values[cell]
            )
    return total


def direct_rate_matrix(network):
    """Eqs. 3 and 4, entry by entry."""
    states = list(itertools.product(*map(range, network.shape)))
    fitness = np.exp([direct_log_fitness(network, state) for state in states])
    accept, rates = FUNCTIONS.get(network.acceptance, network.acceptance), np.zeros((len(states), len(states)))
    for row, state in enumerate(states):
        for number, variable in enumerate(network.variables):
            for new in range(len(variable.states)):
                column = states.index((*state[:number], new, *state[number + 1 :]))
                rates[row, column] += variable.proposal[state[number], new] * accept(fitness[column] / fitness[row])
    return rates - np.diag(rates.sum(axis=1))


def replay(trajectories):
    """Each interval as (state, length, state proposed at its end or None, whether that was accepted)."""
    for number, start in enumerate(trajectories.starts):
        state, clock = tuple(start.tolist()), 0.0
        for event in np.flatnonzero(trajectories.trajectory == number):
            variable = trajectories.variable[event]
            proposed = (*state[:variable], int(trajectories.state[event]), *state[variable + 1 :])
            accepted = trajectories.accepted is None or trajectories.accepted[event]
            yield state, trajectories.time[event] - clock, proposed, accepted
            state, clock = proposed if accepted else state, trajectories.time[event]
        yield state, trajectories.durations[number] - clock, None, False


def joint_counts(network, trajectories):
    """The time in each joint state, and the transitions between them."""
    count = np.prod(network.shape)
    time, transitions = np.zeros(count), np.zeros((count, count))
    for state, length, proposed, accepted in replay(trajectories):
        row = np.ravel_multi_index(state, network.shape)
        time[row] += length
        if accepted:
            transitions[row, np.ravel_multi_index(proposed, network.shape)] += 1
    return time, transitions


def direct_log_likelihood(rates, time, transitions):
    seen = transitions > 0
    return time @ np.diag(rates) + transitions[seen] @ np.log(rates[seen])
