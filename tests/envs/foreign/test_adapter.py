"""Environments that keep to PettingZoo's rules loosely, or not at all."""

from contextlib import nullcontext

import numpy as np
import pettingzoo
import pytest
from gymnasium.spaces import Discrete
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils import wrappers

import menash_pz
from menash_envs import InputError, MarkovGameEnv, Outcome, build_game, make_game
from menash_pz import SelfPlay, play


class Invest(ParallelEnv):
    """The first agent takes 1 and stops, or goes on to `income` a step. `edit` alters answers."""

    metadata = {"name": "invest"}
    possible_agents = ["a", "b"]

    def __init__(self, edit=tuple, income=0.5, max_cycles=3):
        self.edit, self.income, self.max_cycles = edit, income, max_cycles

    def action_space(self, agent):
        return Discrete(2)

    def reset(self, seed=None, options=None):
        self.agents, self.place, self.time = ["a", "b"], 0, 0
        return {"a": 0, "b": 0}, {"a": {}, "b": {}}

    def step(self, actions):
        ends = self.place == 0 and actions["a"] == 0
        won = self.income if self.place else float(ends)
        self.place, self.time = 1, self.time + 1
        is_cut = not ends and self.time == self.max_cycles
        if ends or is_cut:
            self.agents = []
        by_agent = [dict.fromkeys("ab", own) for own in (1, won, ends, is_cut, {})]
        by_agent[1]["b"] = -won
        return self.edit(by_agent)


def replacing(index, change):
    return lambda answer: [*answer[:index], change(answer[index]), *answer[index + 1 :]]


def invests(seen):
    return 1


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (replacing(1, lambda paid: {"player_0": paid["a"], "b": 0}), "'player_0', but its agents"),
        (replacing(1, lambda paid: list(paid.values())), "rewards must be a dict"),
        (replacing(1, lambda paid: {"a": None}), "reward of None"),
        (replacing(1, lambda paid: {"a": np.zeros(2)}), "one to each agent"),
        (replacing(1, lambda paid: {"a": -np.inf}), "action_mask"),
        (replacing(2, lambda flags: {0: False, 1: False}), "terminations name 0, 1"),
        (replacing(0, lambda seen: [1, 1]), "observations must be a dict"),
        (replacing(0, lambda seen: {"A": 1, "B": 1}), "no observation"),
        (lambda answer: answer[:3], "must return observations"),
        (lambda answer: None, "must return observations"),
    ],
)
def test_a_faulty_answer_is_named(edit, message):
    with pytest.raises(InputError, match=message):
        play(Invest(edit), invests, 2)


@pytest.mark.parametrize(
    "edit",
    [
        replacing(1, lambda paid: {name: np.array([own]) for name, own in paid.items()}),
        replacing(1, lambda paid: {name: own for name, own in paid.items() if own}),
        replacing(3, lambda flags: {"__all__": flags["a"]}),
        replacing(3, lambda flags: flags["a"]),
        replacing(4, lambda infos: None),
    ],
)
def test_a_loose_answer_with_one_reading(edit):
    assert play(Invest(edit), invests, 2).means == (1, -1)


def test_the_older_api():
    class Old(Invest):
        def seed(self, seed):
            self.seeded = seed

        def reset(self):
            return super().reset()[0]

    env = Old(lambda answer: [*answer[:2], answer[3], answer[4]])
    with pytest.warns(UserWarning, match="older API"):
        assert play(env, invests, 2).means == (1, -1)
        assert menash_pz.solve(env).values == (1, -1)
    assert env.seeded is not None


def test_no_observation_at_a_truncation_is_no_state():
    env = Invest(lambda answer: [{} if answer[3]["a"] else answer[0], *answer[1:]])
    with pytest.warns(UserWarning, match="no observation"):
        result = SelfPlay(env, seed=0, discount=0.9).train(1500)
    assert result.policy.distribution("a", 0, {"a": 0, "b": 0})[1] > 0.95


@pytest.mark.parametrize("has_model", [False, True])
def test_a_lower_bound_is_one_where_episodes_are_truncated(has_model):
    def rules(state, moves):
        if state == "poor" and moves[0] == 0:
            return [Outcome(1, None, (1, -1))]
        return [Outcome(1, "rich", (0.125, -0.125) if state == "rich" else (0, 0))]

    game = build_game("poor", rules, actions=[[0, 1], [0]], discount=0.9)
    assert menash_pz.exploitability(game, [invests, "uniform"]) == pytest.approx(0, abs=1e-9)
    env = MarkovGameEnv(game, max_cycles=5) if has_model else Invest(income=0.125, max_cycles=5)
    with nullcontext() if has_model else pytest.warns(UserWarning, match="leave out"):
        found = menash_pz.estimate_exploitability(
            env, [invests, "uniform"], 100, 10, seed=0, discount=0.9
        )
    assert found.interval[0] == 0


def test_a_match_that_is_cut_short_says_so():
    env = MarkovGameEnv(make_game("matrix", discount=0.9), max_cycles=5)
    with pytest.warns(UserWarning, match="59% of the"):
        play(env, "uniform", 2)
    policy = SelfPlay(Invest(), horizon=2, seed=0).train(5).policy
    with pytest.warns(UserWarning, match="policy's horizon"):
        play(Invest(), [invests, policy], 2)


class Signal(Invest):
    """Both see a card, which `state()` leaves out. It may be the winning action."""

    def __init__(self, matters):
        super().__init__(max_cycles=1)
        self.matters = matters

    def state(self):
        return 0

    def reset(self, seed=None, options=None):
        self.card = int(np.random.default_rng(seed).integers(2))
        return dict.fromkeys("ab", self.card), super().reset()[1]

    def step(self, actions):
        won = 1 if actions["a"] == self.card * self.matters else -1
        self.agents = []
        return {}, {"a": won, "b": -won}, True, False, {}


@pytest.mark.slow
def test_a_state_that_shows_less_than_the_observations():
    with pytest.warns(UserWarning, match="shows less"):
        assert not SelfPlay(Signal(False), seed=0, preset="certified").train(300).certified
        with pytest.raises(InputError, match="depends on what the agents observe"):
            SelfPlay(Signal(True), seed=0).train(2000)
    options = {"seed": 0, "preset": "certified", "state_fn": lambda env, seen: 0}
    assert SelfPlay(Signal(False), **options).train(300).certified
    with pytest.raises(InputError, match="depends on what the agents observe"):
        SelfPlay(Signal(True), **options).train(2000)


class Pile(AECEnv):
    """Four counters are taken in turn, and each pays its taker 1/4. `fault` spoils the books."""

    metadata = {"name": "pile"}
    possible_agents = ["a", "b"]
    max_steps = 4

    def __init__(self, fault=None):
        self.fault = fault

    def action_space(self, agent):
        return Discrete(1)

    def observe(self, agent):
        return self.left

    def reset(self, seed=None, options=None):
        self.agents, self.left, self.agent_selection = ["a", "b"], 4, "a"
        self.rewards, self._cumulative_rewards = {"a": 0, "b": 0}, {"a": 0, "b": 0}
        self.terminations, self.truncations = ({"a": False, "b": False} for _ in range(2))
        self.infos = {"a": {}, "b": {}}

    def step(self, action):
        mover = self.agent_selection
        if self.terminations[mover]:
            return self._was_dead_step(action)
        if self.fault != "never cleared":
            self._cumulative_rewards[mover] = 0
        if self.fault != "stale rewards":
            self._clear_rewards()
        if self.fault != "only in last":
            self.rewards[mover] = 0.25
        if self.fault != "only in rewards":
            self._cumulative_rewards[mover] += 0.25
        self.left -= 1
        self.terminations = dict.fromkeys("ab", self.left == 0)
        self.agent_selection = "b" if mover == "a" else "a"
        return None


@pytest.mark.parametrize(
    "fault", ["never cleared", "stale rewards", "only in last", "only in rewards"]
)
def test_rewards_at_odds_with_last(fault):
    with pytest.warns(UserWarning, match="last"):
        assert play(Pile(fault), "uniform", 2).returns.tolist() == [[0.5, 0.5]] * 2
        assert menash_pz.solve(Pile(fault)).values == (0.5, 0.5)


def test_a_wrapper_that_changes_last():
    class Doubled(wrappers.BaseWrapper):
        def last(self, observe=True):
            seen, reward, *rest = super().last(observe)
            return seen, 2 * reward, *rest

    with pytest.warns(UserWarning, match="last"):
        assert play(Doubled(Pile()), "uniform", 2).means == (1, 1)


@pytest.mark.parametrize("form", ["aec", "parallel"])
def test_several_episodes_as_one(form):
    wrap = wrappers.MultiEpisodeEnv if form == "aec" else wrappers.MultiEpisodeParallelEnv
    env = wrap(pettingzoo.make(form, "classic/rps-v2", max_cycles=2), 3)
    agents = [lambda seen: 1, lambda seen: 0]
    assert play(env, agents, 2, seed=0).means == (6, -6)
    assert menash_pz.evaluate(env, agents).values == (6, -6)


@pytest.mark.parametrize("options", [{}, {"discount": 0.9}])
def test_a_checkpoint_knows_its_episodes_length(options, tmp_path):
    SelfPlay(Invest(), seed=0, **options).train(5, checkpoint=tmp_path / "run.npz")
    assert SelfPlay.load(tmp_path / "run.npz", Invest()).train(5).episodes == 10
    with pytest.raises(InputError, match="3 there, 5 here"):
        SelfPlay.load(tmp_path / "run.npz", Invest(max_cycles=5))


def test_a_policy_needs_all_the_observations():
    policy = SelfPlay(Invest(), seed=0).train(5).policy
    with pytest.raises(InputError, match="all agents' observations"):
        policy.distribution("a", 0, 0)
    with pytest.warns(UserWarning, match="never met"):
        policy.distribution("a", 0, {"a": 0})
