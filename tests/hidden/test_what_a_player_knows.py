"""A player knows its own observations, masks, rewards and actions, and no more."""

import itertools
import random
from collections import defaultdict

import numpy as np
import pytest
from gymnasium import spaces
from pettingzoo import ParallelEnv

from menash_envs import InputError, from_pettingzoo
from menash_envs.foreign.listing import trial
from menash_envs.model.knowledge import Earnings
from menash_pz import (
    PolicyAgents,
    SelfPlay,
    estimate_exploitability,
    evaluate,
    play,
    seat_env,
    solve,
)
from tests.envs.foreign.listing.comparing import Walk, walk
from tests.games import slow
from tests.hidden.games import End, Move, Tiger, Tree

# "a" hands over at once, or after a second move. "b" sees the same either way, and guesses which.
UNSEEN_TURN = Move(
    "a", 1, [Move("b", 1, [End(-1), End(1)]), Move("a", 2, [Move("b", 1, [End(1), End(-1)])])]
)


def test_nobody_counts_the_turns_of_others():
    game = from_pettingzoo(Tree(UNSEEN_TURN))
    assert solve(game).values == pytest.approx((0, 0), abs=1e-9)


def test_training_goes_on_there_with_a_warning_and_a_mark():
    with pytest.warns(UserWarning, match="a turn or a leaving.*rests_on_hidden_state"):
        result = SelfPlay(Tree(UNSEEN_TURN), seed=0).train(300)
    assert result.policy.rests_on_hidden_state


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_responder_that_counts_them_gives_no_lower_bound():
    found = estimate_exploitability(Tree(UNSEEN_TURN), "uniform", 300, 100, seed=0)
    assert not found.is_lower_bound


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_clock_that_only_ends_play_hides_nothing():
    """With action 1, "a" moves again. So "b" never knows how many of the six steps are left."""

    def node(mover, left, pays=0):
        if left == 0:
            return End(pays)
        if mover == "b":
            return Move("b", 1, [node("a", left - 1, -0.5), node("a", left - 1)], pays)
        return Move("a", 1, [node("b", left - 1, 1), node("a", left - 1, 0.25)], pays)

    assert not from_pettingzoo(Tree(node("a", 6))).hides_information
    assert not SelfPlay(Tree(node("a", 6)), seed=0).train(200).policy.rests_on_hidden_state


def test_the_rounding_of_a_sum_tells_nothing():
    assert Earnings().plus(0.1).plus(0.2).plus(-0.3).reported() == 0
    assert Earnings().plus(1e-30).reported() == 1e-30
    assert Earnings().plus(1 / 3).reported() == 0.333333333


def test_observations_that_never_repeat_are_said_to_blind_the_check():
    class NoisySensors(Walk):
        length = 1

        def reset(self, seed=None, options=None):
            super().reset()
            self.rng = random.Random(seed)
            self.coin = self.rng.randrange(2)
            return {"a": self.rng.random(), "b": self.rng.random()}, {}

        def state(self):
            return self.coin

        def move(self, a, b):
            return 1 if a == self.coin else -1

    with pytest.warns(UserWarning) as notices:
        result = SelfPlay(NoisySensors(), seed=0).train(300)
    assert any("cannot be checked" in str(notice.message) for notice in notices)
    assert result.policy.rests_on_hidden_state


@pytest.mark.filterwarnings("error:.*cannot be checked", "ignore:.*reward_range")
def test_noisy_rewards_do_not_blind_it():
    env = walk(lambda self, a, b: random.gauss(0, 0.1))
    assert not SelfPlay(env, seed=0).train(300).policy.rests_on_hidden_state


# Random environments, against brute force.


def random_tree(rng, depth):
    """Who moves next is random too, so turns can pass unseen."""
    pays = rng.choice([0, 0, 0, 1, -1])
    if depth == 0 or rng.random() < 0.15:
        return End(pays + rng.random())
    branches = [random_tree(rng, depth - 1) for _ in range(2)]
    return Move(rng.choice("ab"), rng.randrange(1, 4), branches, pays)


def paths_of_tree(node, known=None, owed=None, choices=(), total=0.0):
    """Each way through: the choices, each a player with all that it knew, and what "a" won."""
    known = known or {"a": (), "b": ()}
    owed = owed or {"a": 0, "b": 0}
    owed = {"a": owed["a"] + node.pays, "b": owed["b"] - node.pays}
    total += node.pays
    if isinstance(node, End):
        yield choices, {"a": total, "b": -total}
        return
    mover = node.mover
    knowledge = (*known[mover], node.sees, owed[mover])
    for action, branch in enumerate(node.branches):
        later = known | {mover: (*knowledge, action)}
        made = (*choices, (mover, knowledge, action))
        yield from paths_of_tree(branch, later, owed | {mover: 0}, made, total)


class Leavers(ParallelEnv):
    """Three steps. After each, the joint action so far decides who is left, and what each sees."""

    metadata = {"name": "leavers"}
    possible_agents = ["a", "b"]

    def __init__(self, seed):
        self.seed = seed

    def action_space(self, agent):
        return spaces.Discrete(2)

    def after(self, history):
        """Who is left, what each sees, and what each is paid."""
        rng = random.Random(repr((self.seed, history)))
        before = [name for name, _ in history[-1]] if history else "ab"
        left = [name for name in before if not history or rng.random() < 0.7]
        if len(history) == 3 or not left:
            return [], dict.fromkeys(before, 0), {name: rng.random() for name in before}
        seen = {name: rng.randrange(2 + self.seed % 3 * 10) for name in before}
        return left, seen, dict.fromkeys(before, 0)

    def reset(self, seed=None, options=None):
        self.history = ()
        self.agents, observations, _ = self.after(())
        return observations, {}

    def step(self, actions):
        self.history += (tuple((name, int(actions[name])) for name in self.agents),)
        self.agents, observations, rewards = self.after(self.history)
        ended = {name: name not in self.agents for name in rewards}
        return observations, rewards, ended, dict.fromkeys(rewards, False), {}

    def paths(self, history=(), known=None, choices=()):
        left, seen, paid = self.after(history)
        if not left:
            yield choices, defaultdict(float, paid)
            return
        known = {name: (*(known or {}).get(name, ()), seen[name]) for name in left}
        for actions in itertools.product(range(2), repeat=len(left)):
            moves = tuple(zip(left, actions))
            made = (*choices, *((name, known[name], action) for name, action in moves))
            later = {name: (*known[name], action) for name, action in moves}
            yield from self.paths((*history, moves), later, made)


def gains_over_uniform_play(paths):
    """Each player's best reply, from what it knows at each choice, deepest choices first."""
    gains = []
    for player in "ab":
        worth = defaultdict(float)  # by the player's own choices so far
        value = 0.0
        for choices, returns in paths:
            own = tuple(choice[1:] for choice in choices if choice[0] == player)
            value += returns[player] / 2 ** len(choices)
            worth[own] += returns[player] / 2 ** (len(choices) - len(own))
        for depth in range(max(map(len, worth)), 0, -1):
            for before, knowledge in {(o[:-1], o[-1][0]) for o in worth if len(o) == depth}:
                worth[before] += max(worth[(*before, (knowledge, action))] for action in range(2))
        gains.append(worth[()] - value)
    return gains


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seeds", [range(25), slow(range(25, 300))], ids=["few", "many"])
@pytest.mark.parametrize("kind", ["turns", "leavers"])
def test_every_environment_is_judged_as_brute_force_does(kind, seeds, monkeypatch):
    monkeypatch.setattr(trial, "MAX_MOVES", 100)  # brute force is the test here
    decisions = set()
    for seed in seeds:
        root = random_tree(random.Random(seed), 3)
        if isinstance(root, End):
            continue
        root = root._replace(pays=0)
        env = Tree(root) if kind == "turns" else Leavers(seed)
        paths = list(paths_of_tree(root) if kind == "turns" else env.paths())
        game = from_pettingzoo(env)
        decisions.add(game.hides_information)
        gains = evaluate(game, "uniform", "nash").gains
        assert gains == pytest.approx(gains_over_uniform_play(paths), abs=1e-9), seed
    assert decisions == {True, False}


# Playing by what is known.


def told_by_rewards(first, second, then):
    """Agent "b" hides a coin. Only what "a" is paid shows it, and "a" then guesses it for 1."""
    heads = Move("b", 2, [Move("a", 2, [End(1), End(-1)], then)], first)
    tails = Move("b", 3, [Move("a", 2, [End(-1), End(1)], then)], second)
    return Move("b", 1, [heads, tails])


class NeverCleared(Tree):
    def clear(self, agent):
        pass


@pytest.mark.filterwarnings("ignore:The environment's last")
@pytest.mark.parametrize(
    ("env", "earned"),
    [
        (Tree(Move("a", 1, [told_by_rewards(0.1, 0.7, 0.2)]), np.float32), 1.3),
        (NeverCleared(Move("a", 1, [Move("a", 3, [told_by_rewards(2, 4, 0)], 1)])), 4),
    ],
)
def test_turn_reads_rewards_as_the_listing_does(env, earned):
    agents = PolicyAgents(solve(env).policy, env, ["a"], seed=0)
    for episode in range(10):
        env.reset(seed=episode)
        agents.reset()
        total = 0
        while not env.terminations["a"]:
            env.step(agents.turn() or 0)
            total += env.rewards["a"]
        assert total == pytest.approx(earned)


@pytest.mark.filterwarnings("error::UserWarning")
def test_an_ante_that_is_paid_in_reset_counts():
    env = Tree(Move("a", 1, [Move("b", 1, [End(2)])], pays=1))
    assert play(env, "uniform", 2, seed=0).means == (3, -3)
    assert solve(env).values == (3, -3)


def test_an_agent_may_have_no_view_before_its_first_turn():
    class LateStarter(Tree):
        def observe(self, agent):
            return {self.node.mover: 1, "a": 0}[agent]

    env = LateStarter(Move("a", 1, [Move("b", 1, [End(2), End(2)])] * 2))
    assert play(env, "uniform", 2, seed=0).means == (2, -2)


def test_a_policy_that_remembers_has_a_horizon_too():
    short = solve(from_pettingzoo(Tiger(), 2)).policy
    longer = from_pettingzoo(Tiger(), 3)
    for use in (evaluate, play):
        with pytest.raises(InputError, match="horizon of 2"):
            use(longer, short)


def test_it_meets_seats_with_features_and_masks():
    game = from_pettingzoo(Tree(UNSEEN_TURN))
    seats = seat_env(game, "a", "equilibrium", num_envs=3, features=True)
    observations, _ = seats.reset(seed=0)
    assert observations.dtype == np.float32
    assert seats.action_masks().tolist() == [[True, True]] * 3
    assert set(seats.step(np.zeros(3, int))[1]) <= {1, -1}
