import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from menash_envs import InputError
from menash_envs.compiled.decorators import kernel_for
from menash_pz.equilibrium import cce, ce, general_sum, nash, simplex, zero_sum
from menash_pz.equilibrium.solver import LargestStage, solve_from_python
from menash_pz.equilibrium.stage import Stage
from tests.oracles import cce_violation, ce_violation, highs_value, product_of_marginals

CASES = json.loads((Path(__file__).parents[1] / "data" / "stage_games.json").read_text())
KINDS = ["smooth", "tied", "constant", "nearly tied", "wide"]


def hard_table(rng, kind, shape):
    if kind == "smooth":
        return rng.random(shape)
    if kind == "tied":
        return rng.integers(3, size=shape) / 2
    if kind == "constant":
        return np.full(shape, rng.random())
    if kind == "nearly tied":
        return 1 - (rng.random(shape) < 0.6) * 10.0 ** rng.uniform(-12, 0, shape)
    return rng.choice([-1, 1], shape) * 10.0 ** rng.uniform(-9, 0, shape)


def assert_distribution(joint):
    assert joint.min() >= 0
    assert joint.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("case", CASES["zero_sum"], ids=lambda case: case["name"])
def test_known_zero_sum_games(case):
    matrix = np.array(case["matrix"])
    value, row, column = zero_sum(matrix)
    assert value == pytest.approx(case["value"], abs=1e-9)
    assert (matrix @ column).max() - (row @ matrix).min() <= 1e-9


@pytest.mark.parametrize("case", CASES["near_tied_cce"])
def test_nearly_tied_bounds(case):
    payoffs = np.stack([case["upper"], -np.array(case["lower"])], axis=-1)
    assert cce_violation(payoffs, cce(payoffs)) <= 1e-8


@pytest.mark.parametrize("kind", KINDS)
def test_zero_sum_agrees_with_highs_at_any_scale(kind):
    rng = np.random.default_rng(1)
    for _ in range(100):
        matrix = hard_table(rng, kind, rng.integers(1, 8, 2))
        scale = 10.0 ** rng.integers(-200, 200)
        value, row, column = zero_sum(matrix * scale)
        assert value / scale == pytest.approx(highs_value(matrix), abs=1e-6)
        assert (matrix @ column).max() - (row @ matrix).min() <= 2e-8


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("solve", [cce, ce, nash])
def test_equilibria_honour_masks_and_each_players_scale(solve, kind):
    rng = np.random.default_rng(2)
    for _ in range(150):
        players = rng.integers(1, 5)
        counts = rng.integers(1, 7 if players < 3 else 4, players)
        payoffs = hard_table(rng, kind, (*counts, players))
        masks = [(rng.random(n) < 0.8) | (np.arange(n) == rng.integers(n)) for n in counts]
        joint = solve(payoffs * 10.0 ** rng.integers(-9, 9, players), masks)
        payoffs, joint = payoffs[np.ix_(*masks)], joint[np.ix_(*masks)]
        assert_distribution(joint)
        assert (cce_violation if solve is cce else ce_violation)(payoffs, joint) <= 2e-7
        if solve is nash:
            assert joint == pytest.approx(product_of_marginals(joint))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(arrays(float, (3, 4, 2), elements=st.floats(-1, 1)))
def test_any_floats(payoffs):
    for solve in (cce, ce, nash):
        joint = solve(payoffs)
        assert_distribution(joint)
        assert cce_violation(payoffs, joint) <= 2e-7


def test_the_only_equilibrium_of_three_player_matching_pennies():
    a, b, c = np.indices((2, 2, 2))
    payoffs = np.stack([(a == b) * (1 + a), (b == c) * (1 + 2 * b), c != a], axis=-1)
    # Each mix makes the previous player indifferent.
    expected = np.einsum("a,b,c", [1 / 2, 1 / 2], [2 / 3, 1 / 3], [3 / 4, 1 / 4])
    assert nash(payoffs) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_exact_lemke_howson_on_degenerate_games(kind):
    rng = np.random.default_rng(3)
    for _ in range(10):
        payoffs = np.abs(hard_table(rng, kind, (4, 3, 2)))
        stage = Stage(np.int32([4, 3]), payoffs.reshape(-1, 2), np.zeros(12))
        general_sum._follow_exact_path(stage, np.zeros(7))
        joint = stage.policy.reshape(4, 3)
        assert joint == pytest.approx(product_of_marginals(joint))
        assert cce_violation(payoffs, joint) <= 1e-9


@pytest.mark.parametrize("counts", [(7, 7, 7), (4, 4, 4, 4, 4), (2,) * 9])
@pytest.mark.parametrize("size", [1, 1e-5])
def test_nash_in_large_games_whose_payoffs_nearly_cancel(counts, size):
    rng = np.random.default_rng(5)
    for _ in range(3):
        payoffs = rng.random((*counts, len(counts)))
        payoffs = size * (payoffs - 0.95 * payoffs.mean(axis=-1, keepdims=True))
        payoffs[(0,) * len(counts)] = -1  # beside which the small payoffs are nearly tied
        joint = nash(payoffs)
        assert joint == pytest.approx(product_of_marginals(joint))
        assert ce_violation(payoffs, joint) <= 2e-7


def test_the_search_starts_from_the_last_answer():
    rng = np.random.default_rng(6)
    payoffs = rng.random((27, 3))
    payoffs -= payoffs.mean(axis=-1, keepdims=True)
    last = nash(payoffs.reshape(3, 3, 3, 3)).ravel()
    assert np.count_nonzero(last) > 1
    payoffs += 1e-4 * rng.random((27, 3))
    stage = Stage(np.int32([3, 3, 3]), payoffs, last.copy())
    solver = general_sum.nash_solver(LargestStage((3, 3, 3), 27))._replace(most_attempts=1)
    kernel_for(solve_from_python, solver)(solver, stage)
    assert 0 < np.abs(stage.policy - last).max() < 0.02
    assert ce_violation(payoffs.reshape(3, 3, 3, 3), stage.policy.reshape(3, 3, 3)) <= 2e-7


def test_a_wrong_simplex_answer_goes_to_highs(monkeypatch):
    work = simplex.new_simplex(2, 2)
    work.matrix[:] = [[1, -1], [-0.5, 0.5]]
    monkeypatch.setattr(simplex, "OPTIMALITY_TOLERANCE", 10.0)  # stops after one pivot
    simplex.minimax.py_func(work, 2, 2, -np.inf)
    assert work.tally.tolist() == [1, 1]
    assert work.row_strategy == pytest.approx([1 / 3, 2 / 3])
    assert work.column_strategy == pytest.approx([1 / 2, 1 / 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: zero_sum([[1, np.nan]]), "NaN"),
        (lambda: zero_sum([1, 2]), "shape"),
        (lambda: zero_sum([[1, 2], [3]]), "rectangular"),
        (lambda: cce(np.zeros((2, 2, 3))), "shape"),
        (lambda: ce(np.zeros((2, 2, 2)), [[0, 0], [1, 1]]), "no legal action"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
