"""Continuous-time Markov chains, given by their rates from row to column with a zero diagonal.

With the rates R, the generator is Q = R - diag(R 1), and the row of state probabilities p follows

    dp/dt = p Q,    so p(t) = p(0) exp(Q t), and the steady state has p Q = 0 with sum p = 1.

The steady state is found by state reduction in each closed class of states, and weighed by the
probability of ending in that class.
"""

import numpy as np
from scipy.linalg import expm, solve
from scipy.sparse import csgraph, csr_array

from pprel.errors import InputError


def generator(rates: np.ndarray) -> np.ndarray:
    """The matrix Q of dp/dt = p Q."""
    return rates - np.diag(rates.sum(axis=1))


def transient(rates: np.ndarray, start: int, time: float) -> np.ndarray:
    """The probability of each state after some time."""
    probability = np.maximum(expm(generator(rates) * time)[start], 0)
    if not 0 < probability.sum() < np.inf:
        raise InputError(f"time_yr={time:g} is too long to compute. Use the steady state.")
    return probability / probability.sum()


def steady(rates: np.ndarray, start: int) -> np.ndarray:
    """The limit of `transient`. Some states may never be left, or never be reached."""
    _, group = csgraph.connected_components(csr_array(rates), connection="strong")
    source, target = np.nonzero(rates)
    passing = np.isin(group, group[source[group[source] != group[target]]])
    arrival = np.zeros(len(rates))
    arrival[start] = 1
    if passing[start]:
        block = generator(rates)[np.ix_(passing, passing)]
        arrival = solve(-block.T, arrival[passing]) @ rates[passing]
    probability = np.zeros(len(rates))
    for closed in np.unique(group[~passing & (arrival > 0)]):
        inside = group == closed
        probability[inside] = arrival[inside].sum() * _stationary(rates[np.ix_(inside, inside)])
    return probability / probability.sum()


def mean_time_to_last(rates: np.ndarray, start: int) -> float:
    """The mean time until the last state is first entered; infinite if it may never be."""
    renewed = rates.copy()
    renewed[-1] = 0
    renewed[-1, start] = 1
    graph = csr_array(renewed)
    reached = np.sort(csgraph.breadth_first_order(graph, start, return_predecessors=False))
    returning = csgraph.breadth_first_order(graph.T, len(rates) - 1, return_predecessors=False)
    if not np.isin(reached, returning).all():
        return np.inf
    # Each cycle spends one unit of time in the last state, and the mean time sought in the others.
    probability = _stationary(renewed[np.ix_(reached, reached)])
    return float(probability[:-1].sum() / probability[-1])


def _stationary(rates: np.ndarray) -> np.ndarray:
    """By state reduction. It never subtracts: an LU solve loses a reliable system's rare states."""
    reduced = rates.copy()
    for last in range(len(rates) - 1, 0, -1):
        reduced[:last, last] /= reduced[last, :last].sum()
        reduced[:last, :last] += np.outer(reduced[:last, last], reduced[last, :last])
    weight = np.ones(len(rates))
    for state in range(1, len(rates)):
        weight[state] = weight[:state] @ reduced[:state, state]
    return weight / weight.sum()
