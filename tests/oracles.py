"""Slow, plain answers to test against. Nothing here calls the project's solvers."""

import itertools

import numpy as np
from scipy.optimize import linprog


def highs_value(matrix):
    rows, columns = matrix.shape
    answer = linprog(
        [0] * columns + [1],
        A_ub=np.column_stack([matrix, -np.ones(rows)]),
        b_ub=np.zeros(rows),
        A_eq=[[1] * columns + [0]],
        b_eq=[1],
        bounds=[(0, None)] * columns + [(None, None)],
    )
    return answer.fun


def coarse_gains(payoffs):
    """One row for each (player, action): what always playing it gains at each joint action."""
    return np.array(
        [
            (np.take(payoffs[..., i], [action], axis=i) - payoffs[..., i]).ravel()
            for i, count in enumerate(payoffs.shape[:-1])
            for action in range(count)
        ]
    )


def highs_cce(payoffs):
    gains = coarse_gains(payoffs)
    size = gains.shape[1]
    answer = linprog(np.zeros(size), gains, np.zeros(len(gains)), np.ones((1, size)), [1])
    joint = np.maximum(answer.x, 0).reshape(payoffs.shape[:-1])
    return joint / joint.sum()


def cce_violation(payoffs, joint):
    return (coarse_gains(payoffs) @ joint.ravel()).max()


def ce_violation(payoffs, joint):
    worst = 0.0
    for i, count in enumerate(joint.shape):
        own, weights = np.moveaxis(payoffs[..., i], i, 0), np.moveaxis(joint, i, 0)
        for advice, action in itertools.product(range(count), repeat=2):
            worst = max(worst, np.sum(weights[advice] * (own[action] - own[advice])))
    return worst


def product_of_marginals(joint):
    product = np.ones_like(joint)
    for i in range(joint.ndim):
        product = product * joint.sum(tuple(k for k in range(joint.ndim) if k != i), keepdims=True)
    return product
