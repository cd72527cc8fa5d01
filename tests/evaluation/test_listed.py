"""What the exact tools do with someone else's environment, and with the game listed from it."""

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import menash_pz
from menash_envs import InputError, MarkovGameEnv, load_game
from menash_pz import Policy, SelfPlay
from menash_pz.benchmark import Suite, Trainer, run_suite
from tests.envs.foreign.listing.comparing import listed, walk
from tests.foreign import DiceRace, Escape, Together, aec_return, skewed, steps_only


def test_an_agent_is_shown_the_environments_own_observations():
    # a wins the race, unless b rolls its 2 at once.
    assert menash_pz.evaluate(DiceRace(), steps_only).gains == pytest.approx((0, 2 / 3))
    reply = menash_pz.best_response(DiceRace(), steps_only, player=1)
    assert reply.values == pytest.approx((1 / 3, -1 / 3))
    assert reply.policy.distribution("b", 1, {"a": [1, 0], "b": [1, 0]}).tolist() == [0, 1]


def test_a_policy_learned_on_the_model_plays_in_the_environment(tmp_path):
    game = listed(DiceRace())
    SelfPlay(game, seed=0).train(20_000).policy.save(tmp_path / "policy.npz")
    policy = Policy.load(tmp_path / "policy.npz")
    assert menash_pz.exploitability(DiceRace(), policy) < 0.02
    exact = menash_pz.evaluate(game, [policy, "uniform"]).values[0]
    match = menash_pz.play(DiceRace(), [policy, "uniform"], 3000, seed=0)
    assert match.means[0] == pytest.approx(exact, abs=0.05)
    assert aec_return(DiceRace(), policy, "a", 1000) == pytest.approx(1 / 3, abs=0.1)


def test_a_policy_learned_in_the_environment_is_judged_exactly():
    env = Together(skewed)
    policy = SelfPlay(env, seed=0).train(300).policy
    row, column = (policy.distribution(name, 0, {"x": 0, "y": 0}) for name in "xy")
    payoffs = np.array([[3, -1], [-2, 1]]) / 3
    gap = (payoffs @ column).max() - (row @ payoffs).min()
    assert menash_pz.exploitability(env, policy) == pytest.approx(gap)
    assert menash_pz.explain(env, policy, exact=True).gains[0, 0].sum() == pytest.approx(gap)
    assert menash_pz.play(listed(env), policy, 5, seed=0).returns.shape == (5, 2)


@pytest.mark.slow
@pytest.mark.parametrize("is_listed", [False, True])
def test_a_policy_trained_against_a_fixed_opponent(is_listed):
    game = listed(DiceRace())
    env, options = (game, {}) if is_listed else (DiceRace(), {"horizon": 4})
    policy = SelfPlay(env, seed=0, opponents={"a": steps_only}, **options).train(1500).policy
    for place in (game, DiceRace()):
        seats = [steps_only, policy]
        assert menash_pz.evaluate(place, seats).values[1] == pytest.approx(-1 / 3, abs=0.01)
        assert menash_pz.play(place, seats, 2000, seed=0).means[1] == pytest.approx(-1 / 3, abs=0.1)


def test_a_fixed_opponent_that_moves_at_the_same_time():
    env = Together(skewed)
    policy = (
        SelfPlay(env, "multi-me-nash-ql", seed=0, opponents={"x": lambda seen: 1}).train(300).policy
    )
    seats = [lambda seen: 1, policy]
    assert menash_pz.evaluate(env, seats).values[1] == pytest.approx(2 / 3)
    assert menash_pz.play(listed(env), seats, 9, seed=0).means[1] == pytest.approx(2 / 3)
    with pytest.raises(InputError, match="cannot play"):
        menash_pz.play(listed(env), policy, 2)


def test_a_policy_for_another_environment_is_refused():
    policy = menash_pz.solve(walk(lambda self, a, b: a - b, length=4)).policy
    with pytest.raises(InputError, match="another environment"):
        menash_pz.exploitability(DiceRace(), policy)


def test_states_have_names_that_their_author_knows():
    rows = menash_pz.explain(DiceRace(), steps_only).rows("b to move: [1, 0]", 1)
    assert [row["worth"] for row in rows if row["player"] == "b"] == pytest.approx([-1, -1 / 3])


@pytest.mark.parametrize("make", [DiceRace, Escape])
def test_a_listed_game_is_saved_whole(make, tmp_path):
    game = listed(make())
    game.save(tmp_path / "game.npz")
    loaded = load_game(tmp_path / "game.npz")
    assert (loaded.fingerprint, loaded.agents) == (game.fingerprint, game.agents)
    first, second = MarkovGameEnv(game).reset(seed=0), MarkovGameEnv(loaded).reset(seed=0)
    assert repr(first) == repr(second)
    assert menash_pz.exploitability(make(), menash_pz.solve(loaded).policy) < 1e-9


def test_a_listed_game_is_a_proper_environment():
    parallel_api_test(MarkovGameEnv(listed(DiceRace())))


def test_an_agent_is_never_shown_a_stand_in_for_what_it_observes():
    def move(self, a, b):
        self.x = a
        return a - b

    game = listed(walk(move), state_fn=lambda env, observations: 0)
    assert menash_pz.solve(game).values[0] == pytest.approx(0)
    with pytest.raises(InputError, match="observes more than state_fn"):
        menash_pz.exploitability(game, lambda seen: seen)
    with pytest.raises(InputError, match="observes more than state_fn"):
        menash_pz.play(game, lambda seen: seen, 2)


class Stepper(Trainer):
    def start(self, make_env, seed):
        self.env = make_env()

    def train(self, episodes):
        for _ in range(episodes):
            observations, _ = self.env.reset()
            while self.env.agents:
                actions = {agent: steps_only(observations[agent]) for agent in self.env.agents}
                observations, *_ = self.env.step(actions)

    def agents(self):
        return steps_only


@pytest.mark.slow
def test_a_benchmark_takes_an_environment(tmp_path):
    suite = Suite([DiceRace()], ["me-nash-ql", Stepper], seeds=1, episodes=3000)
    results = run_suite(suite, tmp_path, workers=1, plots=False)
    assert not results.failures
    gaps = {run.learner: run.curve[-1].gap for run in results.runs}
    assert gaps["Stepper"] == pytest.approx(2 / 3)
    assert gaps["me-nash-ql"] < 0.1
