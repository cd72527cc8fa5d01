"""Published games, against their values."""

import math

import numpy as np
import pytest

from menash_envs import Outcome, build_game, make_game
from menash_pz import Policy, evaluate, explain, solve
from tests.games import robots

# Ferguson, Game Theory, part II, chapter 6. A cell is (reward, chance to go on, where to).
ONE_STATE = {"G": [[(1, 0.6, "G"), (3, 0.2, "G")], [(1, 0.8, "G"), (2, 0.4, "G")]]}
TWO_STATES = {
    "G1": [[(4, 0.3, "G1"), (0, 0.4, "G2")], [(1, 0.4, "G2"), (3, 0.5, "G1")]],
    "G2": [[(0, 0.5, "G1"), (-5, 0, "G1")], [(-4, 0, "G1"), (1, 0.5, "G2")]],
}


def ferguson(cells, discount, horizon=None):
    def rules(state, moves):
        reward, chance, then = cells[state][moves[0]][moves[1]]
        paid = reward, -reward
        return [Outcome(chance / discount, then, paid), Outcome(1 - chance / discount, None, paid)]

    start = dict.fromkeys(cells, 1 / len(cells))
    return build_game(start, rules, actions=[(0, 1)] * 2, discount=discount, horizon=horizon)


def solved(game):
    return explain(game, solve(game).policy)


def test_fergusons_game_with_one_state():
    why = solved(ferguson(ONE_STATE, 0.8))
    assert why.values[0, 0, 0] == pytest.approx(5 / math.sqrt(2), abs=1e-9)
    assert why.probabilities[0, 0, :, 0] == pytest.approx([math.sqrt(2) - 1, 1 - math.sqrt(0.5)])
    assert [solve(ferguson(ONE_STATE, 0.8, h)).values[0] for h in (1, 2, 3)] == pytest.approx(
        [1, 1.8, 2.44]
    )


@pytest.mark.parametrize(
    ("horizon", "values"),
    [(2, (2.017391304, -2)), (6, (2.022494131, -1.997380294)), (None, (2.022546988, -1.997349584))],
)
def test_fergusons_game_with_two_states(horizon, values):
    assert solved(ferguson(TWO_STATES, 0.5, horizon)).values[0, :, 0] == pytest.approx(
        values, abs=1e-9
    )


@pytest.mark.parametrize("discount", [0.5, 0.9, 0.999])
def test_the_big_match_for_ever(discount):
    why = solved(make_game("big_match", discount=discount))
    assert why.values[0, 0, 0] == pytest.approx(0.5 / (1 - discount), abs=1e-8 / (1 - discount))
    assert why.probabilities[0, 0, :, 0] == pytest.approx([(1 - discount) / (2 - discount), 0.5])


def test_the_big_match_with_a_horizon():
    why = solved(make_game("big_match", horizon=6))
    assert why.values[0, 0, 0] == pytest.approx(3)
    assert why.probabilities[:, 0, 0, 0] == pytest.approx(1 / np.arange(7, 1, -1))


def test_nosdes_one_equilibrium_is_recognised():
    game = make_game("nosde")
    marginals = [[[[1 / 3, 2 / 3], [1, 0]]], [[[1, 0], [7 / 12, 5 / 12]]]]
    judged = evaluate(game, Policy.from_marginals(game, marginals), "nash")
    assert (*judged.values, judged.gap) == pytest.approx((4, 16 / 3, 0), abs=1e-9)
    finite = make_game("nosde", horizon=20)
    assert evaluate(finite, solve(finite).policy).gap == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "values"), [("hu_wellman_1", [97.0299] * 2), ("hu_wellman_2", [49.005, 98.01])]
)
def test_hu_and_wellmans_grid_games(name, values):
    assert sorted(solve(make_game(name, discount=0.99)).values) == pytest.approx(values)


@pytest.mark.parametrize(("size", "steps", "value"), [(3, 3, 0.8471906117), (5, 5, 0.7670817483)])
def test_robot_coordination(size, steps, value):
    assert solve(robots(size, steps)).values[0] == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize(
    ("faces", "goal", "chance"), [([0, 1], 2, 4 / 7), ([0, 2, 3, 4, 5, 6], 10, 0.709424323)]
)
def test_pig(faces, goal, chance):
    """From Neller and Presser. A face of 0 wipes the turn; the horizon is too long to matter."""

    def rules(state, moves):
        mover, mine, theirs, turn = state
        if moves[mover] == "hold":
            yield Outcome(1, (1 - mover, theirs, mine + turn, 0), (0, 0))
        for face in faces * (moves[mover] == "roll"):
            has_won = face and mine + turn + face >= goal
            after = (mover, mine, theirs, turn + face) if face else (1 - mover, theirs, mine, 0)
            won = bool(has_won) * (1 - 2 * mover)
            yield Outcome(1 / len(faces), None if has_won else after, (won, -won))

    def legal(state):
        return [["roll", "hold"] if player == state[0] else ["hold"] for player in range(2)]

    game = build_game((0, 0, 0, 0), rules, actions=[["roll", "hold"]] * 2, horizon=150, legal=legal)
    assert (solve(game).values[0] + 1) / 2 == pytest.approx(chance, abs=1e-8)
