"""What the user does not give is found out, and a mark is checked."""

import random

import gymnasium
import numpy as np
import pettingzoo
import pytest
from pettingzoo.utils.wrappers import BaseWrapper

from menash_envs import InputError, from_pettingzoo, make_game
from menash_pz import SelfPlay, estimate_exploitability, evaluate, exploitability, play, solve
from tests.envs.foreign.listing.comparing import Walk, walk
from tests.foreign import InTurn, Together
from tests.games import Duel


def harvest(history):
    x, y = history[-1].values()
    return {"x": x + 4 * y, "y": y + 4 * x}


def test_the_horizon_the_range_and_the_learner_are_found(caplog):
    env = Together(harvest, length=3)
    env.max_cycles = 3.0  # which declares nothing, as it is no integer
    run = SelfPlay(env, seed=0)
    assert caplog.messages == [
        "Taken from 50 trial episodes: horizon 3, reward_range (0, 5), general-sum."
    ]
    assert exploitability(env, run.train(300).policy) == 0
    assert play(env, lambda observation: 1, 2).means == (15, 15)


@pytest.mark.slow
def test_responders_need_no_argument():
    found = estimate_exploitability(Duel(scale=1), "uniform", 300, 500, seed=0)
    assert found.interval[0] <= exploitability(Duel(scale=1), "uniform") and found.gap > 0


def test_trial_episodes_leave_no_trace():
    def begin(self, seed):
        self.episodes += 1

    def move(self, a, b):
        return (a - b) * random.random() / self.episodes

    def trained(**options):
        random.seed(0)
        env = walk(move, begin, episodes=0)
        run = SelfPlay(env, seed=0, check_states=False, **options)
        return run.train(50).policy.table.tolist(), env.episodes

    assert trained() == trained(learner="me-nash-ql", horizon=3, reward_range=(-1, 1))


class Surprising(Walk):
    """The first player's action 1 is better. Once in 300 episodes, the unusual happens."""

    def __init__(self, unusual):
        self.unusual = unusual

    def begin(self, seed):
        self.x = int(seed % 300 == 299)
        self.length = 4 if self.x and self.unusual == "length" else 2

    def move(self, a, b):
        return 7 if self.x and self.unusual == "reward" else a - 0.5

    def step(self, actions):
        observations, rewards, *rest = super().step(actions)
        if self.x and self.unusual == "sum":
            rewards["b"] = 1
        return observations, rewards, *rest


NOTICES = {
    "length": "more than . steps, so the horizon is now",
    "reward": r"was paid 7, so reward_range is now \(-10.5, 10.5\)",
    "sum": "not zero-sum.*now multi-me-nash-ql",
}


@pytest.mark.parametrize("unusual", NOTICES)
def test_a_found_value_is_widened_and_resuming_stays_exact(unusual, tmp_path):
    run = SelfPlay(Surprising(unusual), seed=0)
    run.train(10, checkpoint=tmp_path / "before.npz")
    with pytest.warns(UserWarning, match=NOTICES[unusual]) as notices:
        whole = run.train(990, checkpoint=tmp_path / "after.npz")
        resumed = SelfPlay.load(tmp_path / "before.npz", Surprising(unusual)).train(990)
    kept, played = str(notices[0].message).split("learned from ")[1].split(" of the ")
    assert kept == played.split()[0] != "0"
    assert whole.episodes == 1000
    assert whole.policy.distribution("a", 0, {"a": 0, "b": 0})[1] == 1
    assert np.array_equal(whole.policy.table, resumed.policy.table)
    again = SelfPlay.load(tmp_path / "after.npz", Surprising(unusual))
    assert np.array_equal(run.train(100).policy.table, again.train(100).policy.table)


@pytest.mark.parametrize(
    ("unusual", "options", "message"),
    [
        ("reward", {"reward_range": (-1, 1)}, "outside reward_range"),
        ("reward", {"preset": "certified", "horizon": 2}, "outside reward_range"),
        ("sum", {"learner": "me-nash-ql"}, "Use the learner multi-me-nash-ql"),
        ("sum", {"exploration": "strategic"}, "Leave out exploration"),
    ],
)
def test_a_given_value_stays_strict(unusual, options, message):
    with pytest.raises(InputError, match=message):
        SelfPlay(Surprising(unusual), seed=0, **options).train(1000)


def test_a_policy_with_a_found_horizon_is_judged_in_the_whole_game():
    def begin(self, seed):
        self.x = int(random.random() < 1e-9)
        self.length = 4 if self.x else 2

    env = walk(lambda self, a, b: 1e9 * (self.t == 3), begin)
    policy = SelfPlay(env, seed=0).train(10).policy
    assert policy.horizon == 2
    assert evaluate(env, policy).values[0] == pytest.approx(1)


@pytest.mark.parametrize("use", [SelfPlay, lambda env: play(env, "uniform")])
def test_episodes_that_do_not_end_are_told_so(use):
    with pytest.raises(InputError, match="did not end within 5,000 steps.*horizon"):
        use(walk(lambda self, a, b: 0, length=float("inf")))


def test_a_game_that_is_far_too_large_is_told_so_early():
    def move(self, a, b):
        self.x = random.getrandbits(40)
        return 0

    run = SelfPlay(walk(move, length=10), seed=0, max_states=200_000)
    with pytest.raises(InputError, match="too large for tables"):
        run.train(10**6)
    assert run.episodes < 5000


def coins(moves):
    won = (1 if moves[0] != moves[1] else -1) if len(moves) == 2 else 0
    return {"x": won, "y": -won}


def test_a_game_of_turns_with_a_false_mark():
    env = InTurn("xy", coins, lambda agent, moves: tuple(moves), parallelizable=True)
    with pytest.warns(UserWarning, match="is_parallelizable, but what 'y' sees.*game of turns"):
        assert solve(env).values == (-1, 1)
        policy = SelfPlay(env, seed=0).train(300).policy
        assert play(env, policy, 20, seed=0).means == (-1, 1)


def test_a_mark_that_is_seldom_false_is_refused_when_that_shows():
    def show(agent, moves):
        return len(moves) if moves.count(1) == len(moves) >= 21 else len(moves) // 2 * 2

    env = InTurn("xy" * 11, lambda moves: {}, show, parallelizable=True)
    with pytest.raises(InputError, match="Remove that entry"):
        play(env, lambda observation: 1, 2)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_true_mark_is_kept():
    env = pettingzoo.make("aec", "classic/rps-v2", max_cycles=2)
    assert SelfPlay(env, seed=0).train(5).steps == 10


def test_the_cure_for_sealed_moves_works():
    def sealed(marked):
        return InTurn("xy", coins, lambda agent, moves: 0, parallelizable=marked)

    with pytest.raises(InputError, match="set is_parallelizable"):
        SelfPlay(sealed(False), seed=0).train(2000)
    assert SelfPlay(sealed(True), seed=0).train(2000).gap_bound < 0.1


def test_a_parallel_environment_is_not_told_to_become_one():
    class Private(Walk):
        def step(self, actions):
            observations, *rest = super().step(actions)
            return observations | {"b": 0}, *rest

        def move(self, a, b):
            self.x = random.randrange(2)
            return 0

    with pytest.raises(InputError, match="tells 'b' more") as refusal:
        SelfPlay(Private(), seed=0).train(200)
    assert "ParallelEnv" not in str(refusal.value)


def test_the_cure_for_a_forbidden_move_works():
    class Lockers(InTurn):
        def step(self, action):
            assert action not in self.moves, "taken"
            return super().step(action)

    def with_mask(agent, moves):
        free = np.array([action not in moves for action in range(2)], np.int8)
        return {"observation": tuple(moves), "action_mask": free}

    with pytest.raises(AssertionError) as caught:
        from_pettingzoo(Lockers("xy", coins, lambda agent, moves: tuple(moves)))
    assert "action_mask" in caught.value.__notes__[-1]
    assert solve(Lockers("xy", coins, with_mask)).values == (1, -1)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_wrapper_may_make_numbers_of_vector_rewards_in_last_alone():
    class Summed(BaseWrapper):
        def last(self, observe=True):
            observation, reward, *rest = self.env.last(observe)
            return observation, float(np.sum(reward)), *rest

    def pay(moves):
        paid = [[moves[0], 2.0], [moves[-1], 0.0]] if len(moves) == 2 else np.zeros((2, 2))
        return dict(zip("xy", np.array(paid)))

    env = InTurn("xy", pay, lambda agent, moves: tuple(moves))
    with pytest.raises(InputError, match="objectives into a scalar"):
        from_pettingzoo(env)
    assert evaluate(Summed(env), "uniform").values == pytest.approx((2.5, 0.5))


def test_a_gymnasium_environment_is_told_how_to_become_one():
    with pytest.raises(InputError, match="CartPoleEnv is a Gymnasium environment. Wrap"):
        SelfPlay(gymnasium.make("CartPole-v1"))


@pytest.mark.parametrize(("answer", "episodes"), [(12, 100), ("stop", 100), (np.True_, 10)])
def test_only_true_stops_training(answer, episodes):
    run = SelfPlay(make_game("matching_pennies"), seed=0)
    assert run.train(100, callbacks=[lambda point: answer]).episodes == episodes


def test_any_exception_leaves_a_checkpoint(tmp_path):
    def log(point):
        if point.episodes == 50:
            raise ConnectionError

    game = make_game("matching_pennies")
    with pytest.raises(ConnectionError):
        SelfPlay(game, seed=0).train(100, callbacks=[log], checkpoint=tmp_path / "run.npz")
    assert SelfPlay.load(tmp_path / "run.npz", game).episodes == 50
