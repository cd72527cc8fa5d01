"""Compiled learners of the user's own."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from compiled_learner import MyMinimaxQ

from menash_envs import InputError, make_game
from menash_pz import SelfPlay, custom
from menash_pz.benchmark import Suite, run_suite
from menash_pz.custom import (
    PLAYERS,
    CompiledLearner,
    joint_actions,
    once,
    per_action,
    per_joint_action,
    per_state,
)
from tests.games import Duel, assert_same_result, awkward_game, share_of_uniform, slow


def highest(values):
    return np.max(values + 0.0)  # a plain function, which makes an array


@dataclass(eq=False)
class OnlineQ(CompiledLearner):
    """Independent Q-learning after each step, for any number of players."""

    rate: float = 0.1

    plays_independently = True
    learns_each_step = True
    arrays = {"q": per_action(), "v": per_state(PLAYERS), "counts": once(5, dtype=int)}

    def update(t, transition):
        _, state, played, rewards, next_state = transition
        t.counts[0] += 1
        t.counts[1] += t.counts[0] != custom.steps_so_far(t)
        t.counts[2] += next_state == custom.ENDED
        t.counts[3] += next_state == custom.UNSEEN
        for player in range(t.players):
            legal = custom.actions(t, state, player)
            action = custom.action_in(t, state, played, player)
            v_next = t.v[next_state, player] if next_state >= 0 else 0.0
            t.q[action] += t.rate * (rewards[player] + t.discount * v_next - t.q[action])
            t.v[state, player] = highest(t.q[legal.start : legal.stop])
            odds = np.exp(20 * (t.q[legal.start : legal.stop] - t.v[state, player]))
            for index, other in enumerate(legal):
                t.policy[other] = odds[index] / odds.sum()

    def after_episode(t):
        t.counts[4] = custom.episodes_so_far(t) + 1


@pytest.mark.parametrize(
    ("learner", "game"),
    [
        (MyMinimaxQ, awkward_game()),
        (OnlineQ, awkward_game(counts=(2, 3, 2), zero_sum=False)),
        slow(OnlineQ, make_game("soccer", discount=0.8)),  # whose tables grow in mid-episode
    ],
)
def test_both_loops_and_a_resumed_run_agree(learner, game, tmp_path):
    whole = SelfPlay(game, learner(), seed=3).train(200)
    first = SelfPlay(game, learner(), seed=3, compiled=False)
    first.train(120, checkpoint=tmp_path / "run.npz")
    resumed = SelfPlay.load(tmp_path / "run.npz", game, learner=learner())
    assert_same_result(whole, resumed.train(80))
    assert_same_result(whole, first.train(80))
    if learner is OnlineQ:
        updates, miscounts, endings, unseen, episodes = resumed.learner.state()["counts"]
        assert (updates, miscounts, episodes) == (whole.steps, 0, 200)
        assert game.horizon is None or (endings, unseen) == (200, 0)


def test_they_learn():
    game = make_game("random_zero_sum", horizon=3, states=4, seed=11)
    assert share_of_uniform(game, SelfPlay(game, MyMinimaxQ(), seed=0).train(30_000).policy) < 0.05
    assert SelfPlay(make_game("prisoners_dilemma"), OnlineQ(), seed=0).train(500).gap < 0.01
    policy = SelfPlay(Duel(), MyMinimaxQ(epsilon=1), horizon=2, seed=0).train(200).policy
    seen, _ = Duel().reset()
    assert policy.distribution(7, 0, seen) == pytest.approx([2 / 7, 5 / 7, 0], abs=0.01)


@pytest.mark.slow
def test_workers_give_the_same_result(tmp_path):
    suite = Suite(["random_zero_sum"], [MyMinimaxQ], seeds=1, episodes=300)
    (run,) = run_suite(suite, tmp_path, workers=1, plots=False).runs
    assert (
        run.curve[-1].gap
        == SelfPlay(make_game("random_zero_sum"), MyMinimaxQ(), seed=0).train(300).gap
    )


def indexes_by_an_ending(t, transition):
    t.v[transition.state] = t.v[transition.next_state]


def misspells(t, transition):
    t.v[transition.state] = t.value[0]


def calls_a_faulty_helper(t, transition):
    t.v[transition.state] = faulty_helper(t)


def faulty_helper(t):
    return t.v[0, 1]


def spoils_the_policy(t, transition):
    t.policy[transition.played] = 2.0


def decays_an_option(t, transition):
    t.discount *= 0.999


def solves_with_no_solver(t, transition):
    custom.solve_stage(t, transition.state, t.q, t.policy)


@pytest.mark.parametrize(
    ("update", "message"),
    [
        (indexes_by_an_ending, "(t.v[transition.state] = t.v[transition.next_state])"),
        slow(misspells, "t.value[0]): Unknown attribute 'value' of type t. t has policy"),
        slow(calls_a_faulty_helper, "(return t.v[0, 1])"),
        (spoils_the_policy, "t.policy must hold probabilities"),
        slow(solves_with_no_solver, "needs the learner's solver"),
        (decays_an_option, "it assigns to t.discount"),
    ],
)
def test_a_fault_is_pointed_to(update, message):
    arrays = {"v": per_state(), "q": per_joint_action(PLAYERS)}
    learner = type("Mine", (CompiledLearner,), {"update": update, "arrays": arrays})()
    with pytest.raises(InputError, match=re.escape(message)) as raised:
        SelfPlay(make_game("matrix"), learner, seed=0).train(10)
    assert "test_custom.py, line" in str(raised.value)
    assert len(str(raised.value)) < 900


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"update": CompiledLearner.update}, "define update"),
        ({"update": lambda self, t, transition: None}, "and no self"),
        ({"initialize": lambda t, state: None}, "initialise"),
        ({"arrays": {"q": per_state}}, "must be a call"),
        ({"arrays": {"players": per_state()}}, "holds it twice"),
        ({"returns": "greedy"}, "Unknown array 'greedy'"),
        ({"arrays": {"v": per_state()}, "returns": "v"}, "must be per_joint_action"),
        ({"solver": "minimax"}, "two-player zero-sum"),
    ],
)
def test_a_faulty_declaration_is_named(members, message):
    learner = type("Mine", (CompiledLearner,), {"update": spoils_the_policy} | members)()
    with pytest.raises(InputError, match=message):
        SelfPlay(make_game("chicken"), learner)


class RunningMeans(CompiledLearner):
    arrays = {"cell": per_joint_action(dtype=[("visits", int), ("mean", float)])}

    def update(t, transition):
        cell = t.cell[transition.played]
        cell["visits"] += 1
        cell["mean"] += (transition.rewards[0] - cell["mean"]) / cell["visits"]


@pytest.mark.slow
def test_an_array_of_records():
    run = SelfPlay(make_game("matrix", payoffs=[[3, -1], [-2, 1]]), RunningMeans(), seed=0)
    run.train(100)
    cells = run.learner.state()["cell"]
    assert cells["mean"].tolist() == [3, -1, -2, 1]
    assert cells["visits"].sum() == 100


@dataclass(eq=False)
class Jumpy(CompiledLearner):
    rate: float = 0.1

    def update(t, transition):
        cells = joint_actions(t, transition.state)
        for cell in cells:
            t.policy[cell] = 0
        t.policy[cells.start + np.random.randint(len(cells))] = 1  # noqa: NPY002


@pytest.mark.slow
def test_the_seed_fixes_a_learner_that_draws(tmp_path):
    game = make_game("random_zero_sum")
    whole = SelfPlay(game, Jumpy(), seed=0).train(60, record=False).policy.joint
    SelfPlay(game, Jumpy(), seed=0).train(30, record=False, checkpoint=tmp_path / "run.npz")
    other = SelfPlay(game, Jumpy(), seed=1).train(60, record=False).policy.joint
    resumed = SelfPlay.load(tmp_path / "run.npz", game, learner=Jumpy())
    assert np.array_equal(resumed.train(30, record=False).policy.joint, whole)
    assert not np.array_equal(other, whole)


def test_a_learners_saved_options_are_not_dropped(tmp_path):
    game = make_game("matrix")
    SelfPlay(game, Jumpy(rate=0.5), seed=0).save(tmp_path / "run.npz")
    with pytest.raises(InputError, match="rate=0.5, but this learner has 0.1"):
        SelfPlay.load(tmp_path / "run.npz", game, learner=Jumpy())
    with pytest.warns(UserWarning, match="rate=0.5, but this learner has 0.2"):
        assert SelfPlay.load(tmp_path / "run.npz", game, learner=Jumpy(0.2)).learner.rate == 0.2
