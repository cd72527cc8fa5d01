"""The policy that is planned in zero-sum games, from estimates or from counts."""

from collections import Counter

import numpy as np
import pytest
from study_games import long_game

from menash_envs import MarkovGame, make_game
from menash_pz import SelfPlay, exploitability
from menash_pz.learners.engine.tabular import TabularLearner
from tests.games import share_of_uniform, slow


@pytest.mark.parametrize("preset", ["practical", "recall"])
def test_a_loose_range_does_not_make_it_distrust_what_it_has_seen(preset):
    game = long_game(11, horizon=20)
    run = SelfPlay(game, seed=0, preset=preset, reward_range=(-1000, 1000))
    assert share_of_uniform(game, run.train(3000, record=False).policy) < 0.2


def test_the_default_counts_no_successor():
    names = SelfPlay(make_game("random_zero_sum"), seed=0).learner.state()
    assert not [name for name in names if name.startswith("counts")]


@pytest.mark.parametrize("options", [{"preset": "recall"}, slow({"learner": "nash-vi"})])
def test_the_counts_are_those_of_the_episodes(options, monkeypatch):
    seen = Counter()
    learn = TabularLearner.learn_trajectory

    def counting(learner, trajectory):
        first_cells = learner.tables.rows.node["first_cell"][trajectory.nodes[:-1]]
        seen.update(zip((first_cells + trajectory.cells).tolist(), trajectory.nodes[1:].tolist()))
        learn(learner, trajectory)

    monkeypatch.setattr(TabularLearner, "learn_trajectory", counting)
    game = make_game("random_zero_sum", states=9, stationary=True)
    run = SelfPlay(game, seed=0, compiled=False, **options)
    run.train(500, record=False)
    state = run.learner.state()
    counted = Counter()
    for index, cell in enumerate(state["counts.cells"]):
        for entry in state["counts.entries"][cell["first"] :][: cell["size"]]:
            counted[index, int(entry["successor"])] = entry["visits"]
    assert counted == seen


@pytest.mark.slow
def test_with_no_caution_it_is_the_equilibrium_of_the_counted_game():
    """Where every move has one outcome, that is the game itself."""
    rng = np.random.default_rng(0)
    transitions = np.eye(4)[rng.integers(4, size=(3, 4, 2, 2))]
    rewards = rng.random((3, 4, 2, 2, 1)) * [1, -1]
    game = MarkovGame.from_arrays(transitions, rewards, np.full(4, 0.25))
    policy = SelfPlay(game, "nash-vi", seed=0, pessimism=0, c_range=1000).train(5000).policy
    assert exploitability(game, policy) < 1e-9
