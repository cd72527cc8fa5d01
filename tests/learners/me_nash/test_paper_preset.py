import numpy as np
import pytest

from menash_envs import MarkovGame, make_game
from menash_envs.compiled.decorators import kernel_for
from menash_pz import SelfPlay
from menash_pz.equilibrium.solver import solve_from_python
from menash_pz.equilibrium.stage import Stage
from menash_pz.learners.protocol import Episode
from tests import oracles
from tests.transcription import Transcription, draw_episode


@pytest.mark.parametrize("c_b", [0.0002, 0.01])
@pytest.mark.parametrize(
    ("name", "actions"), [("random_zero_sum", (2, 3)), ("random_general_sum", (2, 2, 2))]
)
def test_every_table_matches_the_transcription(name, actions, c_b):
    horizon, states = 3, 2
    game = make_game(name, horizon=horizon, states=states, actions=actions, seed=1)
    learner = SelfPlay(game, preset="paper", c_b=c_b).learner
    for row in range(horizon * states):
        learner.add_row(row, row // states, game.legal[0, 0])
    paper = Transcription(horizon, states, actions, game.is_zero_sum, c_b)
    tables, pairs, rng = learner.tables, paper.players, np.random.default_rng(0)

    def by_row(cells):
        """From (cells, sides) to (rows, sides, joint actions)."""
        size = game.num_joint_actions
        return np.moveaxis(
            cells[: horizon * states * size].reshape(horizon * states, size, -1), 1, 2
        )

    def learners_cce(h, s, player):
        """A CCE is not unique, so take the learner's, once it is shown to be one here too."""
        row = h * states + s
        q = by_row(tables.values.q)[row, : len(actions)].copy()
        q[player + 1 : pairs] = by_row(q_before)[row, player + 1 : pairs]
        joint = np.zeros(actions)
        stage = Stage(np.array(actions, np.int32), np.ascontiguousarray(q.T), joint.reshape(-1))
        kernel_for(solve_from_python, tables.values.solver)(tables.values.solver, stage)
        assert oracles.cce_violation(paper.payoffs(h, s), joint) < 1e-6
        return joint

    for _ in range(600):
        steps, q_before = draw_episode(game, paper.pi, rng), tables.values.q.copy()
        h, s, joint, rewards, _ = map(np.array, zip(*steps))
        learner.learn(Episode(h * states + s, joint, rewards))
        for step in steps:
            paper.visit(*step, cce=learners_cce)

    def check(ours, upper, lower, sign=-1):
        """`ours` is (rows, sides, ...), and holds a lower bound as minus an upper one."""
        theirs = np.concatenate([upper[:, :horizon], sign * lower[:, :horizon]])
        np.testing.assert_allclose(
            np.moveaxis(ours[: horizon * states], 1, 0).reshape(theirs.shape), theirs, atol=1e-6
        )

    cells, up, low = by_row(tables.cells), paper.upper, paper.lower
    check(by_row(tables.values.q), paper.Q_up, paper.Q_lo)
    check(tables.values.v, paper.V_up, paper.V_lo)
    check(tables.references.v, paper.VR_up, paper.VR_lo)
    check(cells["q_ucb"], paper.Q_ucb, paper.Q_lcb)
    check(cells["q_reference"], paper.Q_ur, paper.Q_lr)
    check(cells["last_bonus"], up["B"], low["B"], sign=1)
    for part, key in (("reference", "r"), ("advantage", "a")):
        mean, variance = cells[f"{part}_mean"], cells[f"{part}_variance"]
        check(mean, up[f"phi_{key}"], low[f"phi_{key}"])
        check(variance + mean**2, up[f"psi_{key}"], low[f"psi_{key}"], sign=1)
    np.testing.assert_array_equal(cells["n"][:, 0].ravel(), paper.N.ravel())
    np.testing.assert_array_equal(
        tables.references.settled[: horizon * states].T.ravel(), ~paper.u_r[:, :horizon].ravel()
    )
    np.testing.assert_allclose(learner.played_cells(), paper.pi.ravel(), atol=1e-9)
    assert not paper.u_r.all(), "the run must reach early settlement"


def test_the_paper_stalls_where_the_default_does_not():
    game = make_game("matrix", payoffs=[[1, 1], [0, 0]])
    stalled = SelfPlay(game, seed=0, preset="paper", c_b=0.01).train(50_000)
    assert stalled.gap == 0.5
    assert stalled.gap_bound < 0.01
    assert SelfPlay(game, seed=0).train(1000).gap == 0


def test_rewards_are_mapped_onto_the_unit_interval():
    game = make_game("random_zero_sum", horizon=3, states=3)
    table = game.transitions._replace(rewards=game.transitions.rewards * 8 + [-4, 4])
    scaled = MarkovGame(3, (3, 3), game.legal, table, game.initial, reward_range=(-4, 4))
    one, other = (SelfPlay(g, seed=0, preset="paper", c_b=0.01).train(40) for g in (game, scaled))
    assert other.gap_bound == pytest.approx(8 * one.gap_bound)
    assert other.curve[-1].upper == pytest.approx(8 * one.curve[-1].upper - 12)


def test_an_early_ending_pays_the_shifted_zero():
    always = np.ones((1, 1, 1, 1, 1))
    game = MarkovGame.from_arrays(
        always, always * [1, -1], [1], horizon=4, terminal=[1], reward_range=(-2, 2)
    )
    end = SelfPlay(game, seed=0, preset="paper", c_b=0).train(10).curve[-1]
    assert (end.lower, end.upper) == pytest.approx((1, 1))
