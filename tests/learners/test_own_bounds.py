"""Own bounds and strategic exploration, in zero-sum games."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from menash_envs import InputError, make_game
from menash_pz import SelfPlay, exploitability
from menash_pz.equilibrium.matrix_game import MatrixGame, guarantees, solve_matrix_game
from menash_pz.equilibrium.simplex import new_simplex
from menash_pz.learners.baselines.nash_vi import NashVI
from menash_pz.learners.registry import make_learner
from tests.games import awkward_game, slow


def value_by_highs(matrix):
    rows, columns = matrix.shape
    answer = linprog(
        [0] * rows + [-1],
        A_ub=np.column_stack([-matrix.T, np.ones(columns)]),
        b_ub=np.zeros(columns),
        A_eq=[[1] * rows + [0]],
        b_eq=[1],
        bounds=[(0, None)] * rows + [(None, None)],
    )
    return -answer.fun


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 4), st.sampled_from([1.0, -1.0]))
def test_a_matrix_game_with_ties(seed, rows, columns, sign):
    matrix = np.random.default_rng(seed).integers(4, size=(rows, columns)).astype(float)
    game = MatrixGame(matrix.ravel(), sign, np.zeros(rows), np.zeros(columns))
    value, _ = solve_matrix_game(game, new_simplex(4, 4))
    assert value == pytest.approx(value_by_highs(sign * matrix), abs=1e-9)
    assert guarantees(game) == pytest.approx((value, value), abs=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"preset": "recall"}, {"preset": "recall", "exploration": "cce"}], ids=str
)
def test_each_bound_is_near_the_minimax_value_of_its_own_table(options):
    run = SelfPlay(awkward_game(), seed=0, **options)
    run.train(300, record=False)
    rows = run.learner.tables.rows
    values = run.learner.tables.values
    for row, entry in enumerate(rows.row[: run.learner.num_rows]):
        q = values.q[entry["first_cell"] :][: entry["cells"]]
        upper, negated_lower = q.T.reshape(2, *rows.counts[entry["node"]])
        exact = value_by_highs(upper), value_by_highs(negated_lower.T)
        allowed = 2 * values.resolve_threshold * max(sum(exact), 0) + 1e-6
        assert values.v[row] == pytest.approx(exact, abs=allowed)


@pytest.mark.slow
def test_strategic_exploration_reaches_an_equilibrium_with_fewer_joint_actions_tried():
    def tried(**options):
        run = SelfPlay(make_game("oshi_zumo", coins=6), seed=0, preset="recall", **options)
        assert run.train(3000, record=[]).gap < 1e-6
        return np.count_nonzero(run.learner.state()["counts.cells"]["visits"])

    assert tried() < tried(exploration="cce") < tried(own_bounds=False)


@pytest.mark.parametrize(
    ("options", "exploration", "own_bounds"),
    [
        ({}, "cce", True),
        ({"preset": "recall"}, "strategic", True),
        ({"preset": "recall", "equilibrium": "cce"}, "cce", True),
        ({"preset": "recall", "returns": "last"}, "cce", False),
        ({"preset": "recall", "own_bounds": False}, "cce", False),
        ({"preset": "certified"}, "cce", True),
        ({"preset": "paper"}, "cce", False),
    ],
)
def test_defaults_give_way_to_what_is_asked(options, exploration, own_bounds):
    settled = SelfPlay(make_game("matching_pennies"), **options).learner.options()
    assert (settled["exploration"], settled["own_bounds"]) == (exploration, own_bounds)


@pytest.mark.parametrize(
    ("game", "learner", "options", "message"),
    [
        ("chicken", None, {"exploration": "strategic"}, "general-sum"),
        ("chicken", None, {"own_bounds": True}, "general-sum"),
        ("chicken", "multi-nash-vi", {"exploration": "strategic"}, "general-sum"),
        ("matrix", None, {"exploration": "strategic", "preset": "paper"}, "follows the paper"),
        ("matrix", None, {"exploration": "strategic", "equilibrium": "ce"}, "no equilibrium"),
        ("matrix", None, {"exploration": "strategic", "own_bounds": False}, "own bounds"),
        ("matrix", None, {"own_bounds": True, "returns": "last"}, "returns='last'"),
        ("matrix", "nash-vi", {"exploration": "strategic", "returns": "kept"}, "returns='kept'"),
        ("matrix", None, {"exploration": "greedy"}, "exploration"),
    ],
)
def test_what_cannot_be_honoured_is_refused(game, learner, options, message):
    with pytest.raises(InputError, match=message):
        SelfPlay(make_game(game), learner, **options)


def test_a_baseline_has_its_own_defaults_for_strategic_exploration():
    assert make_learner("nash-vi", {}).exploration == "cce"
    assert NashVI().c_range == 1
    assert NashVI(exploration="strategic").c_range == 2
    assert make_learner("nash-vi", {"exploration": "strategic"}).c_range == 2
    assert make_learner("nash-vi", {"exploration": "strategic", "c_range": 3}).c_range == 3


@pytest.mark.parametrize(
    "name", ["me-nash-ql", slow("multi-me-nash-ql"), slow("nash-vi"), slow("optimistic-nash-q")]
)
def test_strategic_exploration_converges_and_resumes(name, tmp_path):
    game = awkward_game()
    run = SelfPlay(game, name, seed=0, exploration="strategic")
    run.train(1000, record=False, checkpoint=tmp_path / "run.npz")
    policy = run.train(50_000, record=False).policy
    resumed = SelfPlay.load(tmp_path / "run.npz", game).train(50_000, record=False).policy
    assert np.array_equal(policy.joint, resumed.joint)
    assert exploitability(game, policy) < 0.05 * exploitability(game, "uniform")
