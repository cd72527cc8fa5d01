"""Exact figures where agents see only their own view."""

import gc
import itertools
import math
import weakref

import numpy as np
import pettingzoo
import pytest

from menash_envs import InputError, MarkovGameEnv, from_pettingzoo, load_game
from menash_envs.foreign.listing import trial
from menash_pz import (
    Policy,
    PolicyAgents,
    SelfPlay,
    best_response,
    cross_play,
    estimate_exploitability,
    evaluate,
    explain,
    exploitability,
    play,
    seat_env,
    solve,
)
from menash_pz.benchmark import Suite, Trainer, run_suite
from tests.cli.running import menash, menash_json
from tests.foreign import InTurn, aec_return
from tests.hidden.games import Kuhn, RandomGame, Tiger


@pytest.fixture(autouse=True, scope="module")
def short_trials():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trial, "MOVES_WITH_CHANCE", 300)
        yield


@pytest.fixture(scope="module")
def kuhn():
    return from_pettingzoo(Kuhn())


def test_kuhn_poker(kuhn):
    assert exploitability(Kuhn(), "uniform") == pytest.approx(11 / 12, abs=1e-12)
    solution = solve(kuhn)
    assert solution.values == pytest.approx((-1 / 18, 1 / 18), abs=1e-12)
    assert exploitability(kuhn, solution.policy) < 1e-12


def test_a_game_and_its_equilibrium_are_saved(kuhn, tmp_path):
    kuhn.save(tmp_path / "kuhn.npz")
    solve(kuhn).policy.save(tmp_path / "policy.npz")
    game = load_game(tmp_path / "kuhn.npz")
    assert game.hides_information
    assert exploitability(game, "uniform") == pytest.approx(11 / 12)
    assert exploitability(Kuhn(), Policy.load(tmp_path / "policy.npz")) < 1e-12


def test_the_equilibrium_plays_everywhere(kuhn):
    policy = solve(kuhn).policy
    exact = evaluate(kuhn, ["uniform", policy]).values[0]
    for env in (Kuhn(), kuhn):
        match = play(env, ["uniform", "equilibrium"], 1500, seed=1)
        assert match.unseen == 0
        assert abs(match.means[0] - exact) < np.ptp(match.intervals[0])
    assert aec_return(Kuhn(), policy, "x", 1500) == pytest.approx(-1 / 18, abs=0.12)

    seats = seat_env(Kuhn(), "x", "equilibrium", num_envs=4)
    seats.reset(seed=0)
    bets = [seats.step(np.ones(4, int))[1] for _ in range(400)]
    always_bets = evaluate(kuhn, [lambda observation: 1, policy]).values[0]
    assert np.mean(bets) == pytest.approx(always_bets, abs=0.15)


def test_a_tournament(kuhn):
    agents = {"best": "equilibrium", "uniform": "uniform", "bold": lambda observation: 1}
    table = cross_play(Kuhn(), agents, exact=True)
    assert table.gaps["best"] < 1e-12 and table.gaps["uniform"] == pytest.approx(11 / 12)
    # Against a sure bet, uniform play folds half of the time, and else breaks even.
    assert table.returns[2, 1].tolist() == pytest.approx([0.5, -0.5])
    assert table.returns[0, 0, 0] == pytest.approx(-1 / 18)


def test_decisions_are_explained_by_what_was_seen(kuhn):
    rows = explain(kuhn, "equilibrium").rows()
    assert len(rows) == 2 * 12
    queen = explain(kuhn, "equilibrium").rows(f"sees {label_of(rows, 'y', [1, 1, 2])}")
    fold, call = queen
    assert call["probability"] == pytest.approx(1 / 3)  # as in every equilibrium
    assert fold["visits"] == call["visits"] <= 2 / 9
    first_moves = [row for row in rows if row["player"] == "x" and row["turn"] == 0]
    value = sum(row["visits"] * row["probability"] * row["worth"] for row in first_moves)
    assert value == pytest.approx(-1 / 18)


def label_of(rows, player, numbers):
    (label,) = {
        row["seen"].removeprefix("sees ")
        for row in rows
        if row["player"] == player and [int(c) for c in row["seen"] if c.isdigit()] == numbers
    }
    return label


def expected_returns(env, strategy_of, place=None, known=None, step=0):
    """By the environment's tables. A strategy is given its player's views, actions and rewards."""
    players = range(len(env.possible_agents))
    if place is None:
        blank = [()] * len(players)
        return np.mean([expected_returns(env, strategy_of, p, blank) for p in range(3)], axis=0)
    if step == env.steps:
        return np.zeros(len(players))
    known = [(*known[player], env.signals[place][player]) for player in players]
    total = np.zeros(len(players))
    for actions in itertools.product(range(2), repeat=len(players)):
        chance = math.prod(strategy_of[p](known[p])[actions[p]] for p in players)
        paid = env.paid[place][actions]
        later = [(*known[p], actions[p], paid[p]) for p in players]
        for after in env.following[place][actions] if chance else ():
            total += (
                chance / 2 * (paid + expected_returns(env, strategy_of, after, later, step + 1))
            )
    return total


def best_of_all_responders(env, strategy_of, player):
    """Every first move, with every second move after each action, reward and signal."""
    rewards = np.unique(env.paid[..., player]).tolist()
    best = 0.0
    for signal in range(2):  # what follows one first signal does not bear on the other
        later = list(itertools.product(rewards, range(2)))
        worths = []
        for first, *seconds in itertools.product(range(2), repeat=1 + len(later)):
            plan = dict(zip(later, seconds))

            def responder(known, first=first, plan=plan, signal=signal):
                if known[0] != signal:
                    return [0, 0]
                return np.eye(2)[first if len(known) == 1 else plan[known[2:]]]

            seats = [responder if p == player else own for p, own in enumerate(strategy_of)]
            worths.append(expected_returns(env, seats)[player])
        best += max(worths)
    return best


@pytest.mark.parametrize(("seed", "players"), [(0, 1), (1, 2), (2, 2)])
def test_values_and_gains_against_brute_force(seed, players):
    check_against_brute_force(seed, players)


@pytest.mark.slow
@pytest.mark.parametrize("players", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3, 7))
def test_more_games_against_brute_force(seed, players):
    check_against_brute_force(seed, players)


def check_against_brute_force(seed, players):
    """The agents forget all but their last signal, and move at once."""
    env = RandomGame(seed, players)
    tables = np.random.default_rng(seed).dirichlet([1, 1], size=(players, 2))
    strategy_of = [lambda known, table=table: table[known[-1]] for table in tables]
    game = from_pettingzoo(env)
    judged = evaluate(game, lambda observation, agent: tables[agent, observation], "nash")
    values = expected_returns(env, strategy_of)
    best = [best_of_all_responders(env, strategy_of, player) for player in range(players)]
    assert judged.values == pytest.approx(values.tolist())
    assert judged.gains == pytest.approx((best - values).tolist())


def test_a_policy_that_learns_from_its_rewards():
    env = RandomGame(1, 2)
    game = from_pettingzoo(env)
    reply = best_response(game, "uniform", 0)
    match = play(env, [reply.policy, "uniform"], 1500, seed=0)
    assert match.unseen == 0
    assert abs(match.means[0] - reply.values[0]) < np.ptp(match.intervals[0])
    agents = PolicyAgents(solve(game).policy, env, seed=0)
    observations, infos = env.reset(seed=0)
    agents.reset()
    observations, *_, infos = env.step(agents.act(observations, infos))
    with pytest.raises(InputError, match="give them to act"):
        agents.act(observations, infos)


def test_a_responder_does_not_know_how_many_turns_have_passed():
    """Whether x moves once or twice, y sees the same, and must guess which it was."""

    class Dawdle(InTurn):
        def step(self, action):
            if not self.moves:
                self.order = "xxy" if action else "xy"
            super().step(action)

    def pay(moves):
        won = (1 if moves[-1] == moves[0] else -1) if len(moves) == 2 + moves[0] else 0
        return {"x": -won, "y": won}

    env = Dawdle("xy", pay, lambda agent, moves: len(moves) if agent == "x" else 0)
    assert evaluate(env, "uniform").gains == (0, 0)


def test_a_tiger_that_nobody_sees():
    """Listen twice, and open a door only if both sounds agree."""
    value = -2 + 0.85**2 * 10 - 0.15**2 * 100 - 2 * 0.85 * 0.15
    assert solve(from_pettingzoo(Tiger(), 3)).values[0] == pytest.approx(value)


def test_what_does_not_apply_is_refused(kuhn, tmp_path):
    for call, message in [
        (lambda: evaluate(kuhn, "uniform", "ce"), "CE gap"),
        (lambda: solve(kuhn, select="fair"), "no selection"),
        (lambda: solve(RandomGame(0, 3)), "opposed interests"),
        (lambda: from_pettingzoo(Tiger(), discount=0.9), "only with a horizon"),
        (lambda: evaluate(from_pettingzoo(Tiger(), 22), "uniform"), "5,000,000 histories"),
        (lambda: SelfPlay(kuhn), "hides information.*solve and evaluate"),
        (lambda: SelfPlay(Kuhn(), seed=0).train(500), "solve and evaluate"),
        (lambda: MarkovGameEnv(kuhn, one_hot=True), "would show its whole state"),
        (lambda: kuhn.save(tmp_path / "kuhn.csv"), "Save it as .npz"),
        (lambda: solve(kuhn).policy.marginals, "Read it with explain"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_unchecked_training_says_what_it_rests_on(tmp_path):
    result = SelfPlay(Kuhn(), seed=0, check_states=False).train(200)
    result.policy.save(tmp_path / "policy.npz")
    policy = Policy.load(tmp_path / "policy.npz")
    assert "hidden state" in repr(result) and "hidden state" in repr(policy)
    for judge in (exploitability, explain, lambda env, policy: play(env, policy, 2)):
        with pytest.warns(UserWarning, match="hidden state"):
            judge(Kuhn(), policy)


@pytest.mark.slow
def test_a_responder_that_sees_all_gives_no_lower_bound():
    with pytest.warns(UserWarning, match="bounds nothing"):
        found = estimate_exploitability(Kuhn(), "equilibrium", 500, 500, seed=0, check_states=False)
    assert not found.is_lower_bound


def test_the_commands(kuhn, tmp_path):
    kuhn.save(tmp_path / "kuhn.npz")
    named = "tests.hidden.games:Kuhn"
    assert menash_json(tmp_path, "evaluate", named, "uniform", "--exact")["gap"] == pytest.approx(
        11 / 12
    )
    assert "-0.0555" in menash(tmp_path, "solve", "kuhn.npz", "--out", "policy.npz")
    assert menash_json(tmp_path, "evaluate", named, "policy.npz", "--exact")["gap"] < 1e-12
    assert "sees" in menash(tmp_path, "explain", named, "policy.npz")
    assert "hides information" in menash(tmp_path, "train", "kuhn.npz", status=2)


class Passive(Trainer):
    def start(self, make_env, seed):
        self.envs = make_env(features=True, num_envs=4)
        self.envs.reset()

    def train(self, episodes):
        for _ in range(episodes):
            self.envs.step({agent: np.zeros(4, int) for agent in "xy"})

    def agents(self):
        return lambda features: [1.0, 0.0]


@pytest.mark.slow
def test_a_benchmark_of_a_trainer(kuhn, tmp_path):
    suite = Suite([kuhn], [Passive, "uniform", "me-nash-ql"], seeds=1, episodes=10)
    results = run_suite(suite, tmp_path, workers=1)
    assert results.skipped == [{"game": "kuhn", "learner": "me-nash-ql"}]
    # Whoever bets against a player who never calls wins the ante.
    assert [run.curve[-1].gap for run in results.runs] == pytest.approx([2, 11 / 12])


@pytest.mark.slow
def test_pettingzoos_leduc_poker():
    game = from_pettingzoo(pettingzoo.make("aec", "classic/leduc_holdem-v4"))
    assert exploitability(game, "uniform") == pytest.approx(2.943209876543, abs=1e-12)
    assert exploitability(game, "equilibrium") < 1e-8


def test_judging_a_game_does_not_keep_it_alive():
    game = from_pettingzoo(Kuhn())
    exploitability(game, "uniform")
    alive = weakref.ref(game)
    del game
    gc.collect()
    assert alive() is None
