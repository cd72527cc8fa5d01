"""What learners hold, and which rows they fill."""

import tracemalloc

import numpy as np
import pytest
from study_games import board_game, long_game

from menash_envs import make_game
from menash_pz import Learner, SelfPlay
from tests.games import share_of_uniform


def memory(game, learner=None, episodes=5000, **options):
    run = SelfPlay(game, learner, seed=0, **options)
    run.train(episodes, record=False)
    return run.learner.memory()


@pytest.mark.parametrize("preset", ["practical", "recall"])
def test_illegal_joint_actions_take_no_room(preset):
    game = board_game(1, actions=12)  # a row has 144 joint actions, of which 7 are legal on average
    assert memory(game, preset=preset) < 144 * 16 * game.reachable.sum()


@pytest.mark.slow
def test_v_learning_holds_nothing_for_joint_actions():
    small, large = (make_game("random_zero_sum", actions=count) for count in (10, 40))
    was_tried = 5 * 10 * 40 * 40  # any run holds a byte for each joint action, for `new_share`
    assert memory(large, "v-learning") - was_tried < 4 * memory(small, "v-learning")


def test_past_the_cap_recall_does_not_grow_with_the_successors():
    few, many = (make_game("random_zero_sum", states=80, branching=count) for count in (50, 80))
    assert memory(many, None, 50_000, preset="recall") <= 1.1 * memory(
        few, None, 50_000, preset="recall"
    )


@pytest.mark.parametrize("preset", ["practical", "recall"])
def test_the_reported_memory_is_what_was_allocated(preset):
    game = make_game("random_zero_sum", states=2000, branching=2)
    memory(game, episodes=1, preset=preset)  # compiling allocates too
    tracemalloc.start()
    try:
        run = SelfPlay(game, seed=0, preset=preset)
        run.train(50_000, record=False)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert run.learner.memory() == pytest.approx(held, rel=0.05)


def test_stationary_games_share_steps_by_default():
    stationary, other = (make_game("random_zero_sum", stationary=flag) for flag in (True, False))
    for learner in ("me-nash-ql", "nash-vi", "minimax-q"):
        assert SelfPlay(stationary, learner).learner.shares_steps
        assert not SelfPlay(other, learner).learner.shares_steps
    assert not SelfPlay(stationary, preset="paper").learner.shares_steps


def test_sharing_opens_no_row_that_play_cannot_reach():
    game = board_game(1)
    policy = SelfPlay(game, seed=0, share_steps=True).train(2000).policy
    assert game.reachable[policy.steps, policy.states].all()


@pytest.mark.parametrize("preset", ["practical", "recall"])
def test_the_policy_is_fit_to_use_whenever_training_stops(preset):
    game = long_game(11)
    curve = SelfPlay(game, seed=0, preset=preset).train(10_000).curve
    assert all(point.gap < curve[0].gap for point in curve if point.episodes >= 100)
    assert curve[-1].gap < 0.05 * curve[0].gap


def test_a_users_learner_numbers_joint_actions_among_all():
    class Last(Learner):
        seen = set()

        def explore(self, row):
            joint = np.zeros(self.setting.action_counts)
            joint[tuple(np.flatnonzero(mask)[-1] for mask in self.legal[row])] = 1
            return joint

        def learn(self, episode):
            self.seen.update(episode.actions.tolist())

    game = make_game("oshi_zumo", coins=3)  # bids run from 0 to 3, and 0 is illegal at first
    assert share_of_uniform(game, SelfPlay(game, Last()).train(3).policy) > 0
    assert Last.seen == {3 * 4 + 3}
