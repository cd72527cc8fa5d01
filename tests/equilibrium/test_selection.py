import numpy as np
import pytest
from scipy.optimize import linprog
from study_games import team_game

from menash_envs import InputError, make_game
from menash_pz import SelfPlay, equilibrium, evaluate, solve
from tests import oracles

CHICKEN = np.stack([[[6, 2], [7, 0]], [[6, 7], [2, 0]]], axis=-1)
SEXES = np.stack([[[2, 0], [0, 1]], [[1, 0], [0, 2]]], axis=-1)
STAG = np.stack([[[10, 1], [8, 5]], [[10, 8], [1, 5]]], axis=-1)


@pytest.mark.parametrize("solver", [equilibrium.cce, equilibrium.ce])
@pytest.mark.parametrize(
    ("payoffs", "select", "joint"),
    [
        (CHICKEN, "welfare", [0.5, 0.25, 0.25, 0]),
        (CHICKEN, "entropy", [0.258281, 0.296687, 0.296687, 0.148344]),
        (SEXES, "fair", [0.5, 0, 0, 0.5]),
        (SEXES, "entropy", [0.296687, 0.258281, 0.148344, 0.296687]),
        (STAG, "welfare", [1, 0, 0, 0]),
        (STAG, "entropy", [0.369398, 0.184699, 0.184699, 0.261204]),
    ],
)
def test_textbook_games(solver, payoffs, select, joint):
    assert solver(payoffs, select=select).ravel() == pytest.approx(joint, abs=2e-6)


def test_moulin_and_vials_cce_is_better_than_any_ce():
    row, column = [[3, 1, 4], [1, 5, 0], [1, 0, 2]], [[3, 1, 1], [4, 2, 0], [1, 0, 5]]
    game = make_game("matrix", payoffs=np.stack([row, column], axis=-1))
    assert [sum(solve(game, own).values) for own in ("cce", "ce")] == pytest.approx([7, 6])


@pytest.mark.parametrize("shape", [(2, 3), (4, 4), (2, 2, 3)])
def test_random_games_against_highs(shape):
    rng = np.random.default_rng(0)
    for trial in range(30):
        size = (*shape, len(shape))
        payoffs = rng.integers(3, size=size) * 1.0 if trial % 2 else rng.normal(size=size)
        gains, flat = oracles.coarse_gains(payoffs), payoffs.reshape(-1, len(shape))
        for select, aims in (("welfare", flat.sum(axis=1)[None]), ("fair", flat.T)):
            rows = np.block([[gains, np.zeros((len(gains), 1))], [-aims, np.ones((len(aims), 1))]])
            chances, bounds = [[1] * len(flat) + [0]], [(0, 1)] * len(flat) + [(None, None)]
            best = linprog([0] * len(flat) + [-1], rows, np.zeros(len(rows)), chances, [1], bounds)
            joint = equilibrium.cce(payoffs, select=select)
            assert oracles.cce_violation(payoffs, joint) < 1e-8
            assert (aims @ joint.ravel()).min() == pytest.approx(-best.fun, abs=1e-7)
        spread = equilibrium.cce(payoffs, select="entropy")
        assert oracles.cce_violation(payoffs, spread) < 1e-7
        assert entropy(spread) >= entropy(0.9 * spread + 0.1 * joint) - 1e-7


def entropy(joint):
    return -(joint[joint > 0] * np.log(joint[joint > 0])).sum()


def optimum(game):
    """By plain dynamic programming over joint actions."""
    values = np.zeros(game.num_states)
    for step in reversed(range(game.horizon)):
        values = [
            max(
                sum(
                    p * (r[0] + values[s]) for p, s, r in oracles.outcomes(game, step, state, joint)
                )
                for joint in range(game.num_joint_actions)
            )
            for state in range(game.num_states)
        ]
    return game.initial @ values


@pytest.mark.slow
@pytest.mark.parametrize("players", [2, 3])
def test_a_team_gets_its_optimum(players):
    game = team_game(1, players)
    best, uniform = optimum(game), evaluate(game, "uniform").values[0]
    assert solve(game).values[0] == pytest.approx(best)
    learned = evaluate(game, SelfPlay(game, seed=0).train(100_000, record=False).policy).values[0]
    assert learned - uniform >= 0.99 * (best - uniform)


def test_a_general_sum_run_returns_a_good_policy():
    game = make_game("hu_wellman_2")
    for seed in range(5):
        policy = SelfPlay(game, seed=seed).train(100_000, record=False).policy
        judged = evaluate(game, policy)
        assert judged.gap <= 1.5  # of the order of the error in a 50% chance of a prize of 100
        assert sum(judged.values) == pytest.approx(sum(solve(game).values), rel=0.02)


def test_nash_equilibria_are_not_selected():
    with pytest.raises(InputError, match="select"):
        solve(make_game("chicken"), "nash", select="fair")
