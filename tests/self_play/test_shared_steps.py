"""Whether steps may be shared is found, and tested as play goes on."""

import random

import applied_games as applied
import numpy as np
import pytest
from study_games import uniform_gap

from menash_envs import InputError
from menash_pz import SelfPlay, evaluate, play
from menash_pz.learners.engine.rows import CUT, Trajectory
from menash_pz.self_play.unmodelled.step_test import what_follows_the_step
from tests.envs.foreign.listing.comparing import Walk, walk
from tests.games import assert_same_result, slow

pytestmark = pytest.mark.filterwarnings("ignore:.*reward_range is now")


class Saver(Walk):
    """The first player's action 0 pays 0.1, and action 1 saves a coin. It may hold three."""

    length = 6

    def __init__(self, pays_at_the_end):
        self.pays_at_the_end = pays_at_the_end

    def move(self, a, b):
        savings = 0.3 * self.x * (self.pays_at_the_end and self.t == self.length - 1)
        self.x = min(self.x + a, 3)
        return 0.1 * (a == 0) + savings


@pytest.mark.parametrize("learner", [None, slow("nash-vi"), slow("minimax-q")])
def test_steps_are_shared_by_default(learner, caplog):
    run = SelfPlay(Saver(False), learner, seed=0)
    assert "the same rules at every step" in caplog.text
    result = run.train(3000 if learner == "minimax-q" else 300)
    assert run.learner.shares_steps
    assert "same at every step" in result.assumptions[-1]
    assert evaluate(Saver(False), result.policy).values[0] == pytest.approx(0.6)


def test_the_trials_find_a_last_step_that_pays_for_what_is_left():
    run = SelfPlay(Saver(True), seed=0)
    assert not run.learner.shares_steps
    # Three coins are worth 0.9, and the three other moves 0.1 each.
    assert evaluate(Saver(True), run.train(600).policy).values[0] == pytest.approx(1.2)


class Climber(Walk):
    """Six right moves reach the top, which pays 0.5 a step. The last step takes 5 there."""

    length = 9

    def move(self, a, b):
        paid = 0 if self.x < 6 else -5 if self.t == self.length - 1 else 0.5
        self.x = min(self.x + 1, 6) if a == 1 else 0
        return paid


def test_play_finds_what_random_play_does_not_reach():
    run = SelfPlay(Climber(), seed=0, reward_range=(-5, 5))
    with pytest.warns(UserWarning, match="What a move pays depends on the step.*learned apart"):
        result = run.train(2000)
    assert not run.learner.shares_steps
    assert "every step" not in " ".join(result.assumptions)
    assert evaluate(Climber(), result.policy).values[0] == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:What a move")
@pytest.mark.parametrize("first_part", [10, 16, 200])
def test_a_resumed_run_finds_the_same(first_part, tmp_path):
    whole = SelfPlay(Climber(), seed=1).train(300)
    SelfPlay(Climber(), seed=1).train(first_part, checkpoint=tmp_path / "run.npz")
    resumed = SelfPlay.load(tmp_path / "run.npz", Climber()).train(300 - first_part)
    assert_same_result(whole, resumed)


def test_what_the_user_says_stays_strict():
    with pytest.raises(InputError, match="or on the step"):
        SelfPlay(Saver(True), seed=0, share_steps=True, c_b=1000).train(1000)
    assert not SelfPlay(Saver(False), share_steps=False).learner.shares_steps


def test_no_proof_rests_on_it():
    assert not SelfPlay(Saver(False), preset="certified", horizon=6).learner.shares_steps


def test_a_state_that_holds_the_step_has_nothing_to_share():
    def count(self, a, b):
        self.x += 1
        return 0

    assert not SelfPlay(walk(count)).learner.shares_steps


def chain_episodes(seed, episodes, drift=0.0):
    """A random chain that often stays put or ends, with noisy rewards. `drift` tilts late moves."""
    rng = np.random.default_rng(seed)
    states = rng.choice([3, 30, 300])
    onward = rng.integers(states, size=(states, 2, 2))
    for _ in range(episodes):
        nodes = [int(rng.integers(states))]
        cells = rng.integers(2, size=20)
        for step, cell in enumerate(cells):
            fall = int(rng.random() < 0.5 + drift * (step >= 10))
            nodes.append(nodes[-1] if rng.random() < 0.4 else onward[nodes[-1], cell, fall])
            if rng.random() < 0.03:
                nodes[-1] = -1
                break
        if len(nodes) > 20:
            nodes[-1] = CUT
        rewards = rng.normal(size=(len(nodes) - 1, 1))
        yield Trajectory(np.array(nodes), cells[: len(rewards)], rewards)


@pytest.mark.parametrize("episodes", [32, 500])
def test_rules_that_never_change_raise_no_alarm(episodes):
    for seed in range(8):
        assert what_follows_the_step(list(chain_episodes(seed, episodes))) is None


def test_a_season_is_found_from_all_cells_together():
    for seed in range(3):
        episodes = list(chain_episodes(seed, 2000, drift=0.35))
        assert what_follows_the_step(episodes) == "Where a move leads"


class Corridor(Walk):
    """Six right turns in a row win, and they differ by lane. Random play wins 56% of the time."""

    length = 100

    def begin(self, seed):
        self.x = 10 * random.Random(seed).randrange(20)

    def move(self, a, b):
        lane, cell = divmod(self.x, 10)
        cell = cell + 1 if a == (lane + cell) % 2 else 0
        self.x = 10 * lane + cell
        return int(cell == 6)

    def step(self, actions):
        observations, rewards, _, truncations, infos = super().step(actions)
        if rewards["a"]:
            self.agents = []
        return observations, rewards, dict.fromkeys("ab", bool(rewards["a"])), truncations, infos


def test_a_short_walk_under_a_long_time_limit():
    policy = SelfPlay(Corridor(), seed=0).train(400).policy
    assert play(Corridor(), policy, 100, seed=0).means[0] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["practical", "recall"])
@pytest.mark.parametrize("kind", [applied.Storage, applied.Inventory])
def test_a_long_noisy_environment_is_learned_with_no_argument(kind, preset):
    game = applied.exact_game(kind())
    policy = SelfPlay(kind(), seed=7, preset=preset).train(3000, record=False).policy
    assert applied.exact_gap(kind(), game, policy) < 0.1 * uniform_gap(game)
