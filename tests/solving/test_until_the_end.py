"""Games with no horizon and no discount."""

import itertools
import math
import warnings
from fractions import Fraction

import numpy as np
import pettingzoo
import pytest
from gymnasium import spaces

from menash_envs import (
    InputError,
    MarkovGame,
    Outcome,
    build_game,
    from_pettingzoo,
    load_game,
    make_game,
)
from menash_pz import (
    Policy,
    SelfPlay,
    best_response,
    cross_play,
    evaluate,
    explain,
    exploitability,
    play,
    solve,
)
from menash_pz.evaluation import absorption
from tests.cli.running import menash, menash_json
from tests.games import robots


def zero_sum(paid):
    return paid, -paid


def until_the_end(start, rules, actions, **options):
    return build_game(start, rules, actions=actions, horizon=math.inf, **options)


def assert_solved(game, value, accuracy=1e-9):
    solution = solve(game)
    low, high = solution.bracket
    assert value - accuracy <= low <= high <= value + accuracy
    assert solution.values[0] == pytest.approx(value, abs=accuracy)
    assert exploitability(game, solution.policy) <= high - low + 1e-12
    return solution


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "value"),
    [({"goal": 10}, 0.709424323), ({"goal": 20}, 0.615558550), ({"goal": 3, "sides": 2}, 4 / 7)],
)
def test_pig(options, value):
    """With two sides, a roll adds 2, so a goal of 3 is the coin game's goal of two heads."""
    assert_solved(make_game("pig", **options), value)


def haddad_monmege(size, with_a_choice=False):
    def rules(state, moves):
        if state == size:
            left = 0.7 if moves == (0,) else 0.6
            return [Outcome(left, size - 1, (0,)), Outcome(1 - left, size + 1, (0,))]
        outwards = state - 1 if state < size else state + 1
        ends = outwards in (0, 2 * size)
        return [
            Outcome(0.5, None if ends else outwards, (outwards == 0,)),
            Outcome(0.5, size, (0,)),
        ]

    actions = [1, 0] if with_a_choice else [0]
    return until_the_end(
        size, rules, [actions], legal=lambda state: [actions if state == size else [0]]
    )


@pytest.mark.parametrize(("size", "with_a_choice"), [(20, False), (200, False), (30, True)])
def test_a_chain_on_which_iteration_stops_far_too_soon(size, with_a_choice):
    assert_solved(haddad_monmege(size, with_a_choice), 0.7)


def test_a_choice_that_rounding_hides_is_not_passed_over_in_silence():
    game = haddad_monmege(70, with_a_choice=True)
    with pytest.raises(InputError, match="too long"):
        exploitability(game, lambda seen: 0)


def test_two_rooms_are_left_although_going_back_ties():
    def rules(room, moves):
        if room == "hall":
            return [Outcome(1, ("a", "b")[moves[1]], (0, 0))]
        if moves[0] == 0:
            return [Outcome(1, "hall", (0, 0))]
        wins = 1 / 2 if room == "a" else 2 / 5
        return [Outcome(wins, None, (1, -1)), Outcome(1 - wins, None, (0, 0))]

    def legal(room):
        return [[0], [0, 1]] if room == "hall" else [[0, 1], [0]]

    game = until_the_end("hall", rules, [[0, 1]] * 2, legal=legal)
    assert_solved(game, 2 / 5)
    circling = evaluate(game, [lambda seen: 0, lambda seen: 1])
    assert circling.values == (0, 0) and circling.gains == pytest.approx((2 / 5, 0))
    with pytest.warns(UserWarning, match="had not ended"):
        play(game, lambda seen: 0, episodes=2)


def test_hide_or_run_has_only_near_optimal_policies():
    def rules(state, moves):
        if moves == (0, 0):
            return [Outcome(1, state, (0, 0))]
        return [Outcome(1, None, (0, 0) if moves == (1, 1) else (1, -1))]

    game = until_the_end(0, rules, [[0, 1]] * 2)
    with warnings.catch_warnings(action="ignore"):
        solution = assert_solved(game, 1, accuracy=1e-6)
    assert 0 < solution.policy.marginals["player_0"][0, 0, 1] < 1e-6
    runs_seldom = Policy.from_marginals(game, [[[[0.99, 0.01]]], [[[1, 0]]]])
    assert best_response(game, runs_seldom, 1).values[0] == pytest.approx(0.99)


def test_robot_coordination_with_no_deadline():
    assert_solved(robots(5, math.inf), 0.9577763184)


def test_a_game_that_pays_on_the_way():
    def rules(mover, moves):
        paid = zero_sum(moves[mover])
        return [Outcome(0.5, 1 - mover, paid), Outcome(0.5, None, paid)]

    def legal(mover):
        return [[1, 5] if player == mover else [1] for player in range(2)]

    assert_solved(until_the_end(0, rules, [[1, 5]] * 2, legal=legal), 22 / 3)


def tiny_game(seed):
    """A game of turns, as a list of (owner, choices). A choice lists (next state, reward)."""
    rng = np.random.default_rng(seed)
    states = int(rng.integers(2, 6))

    def outcome():
        if rng.random() < 0.3:
            return None, int(rng.integers(-2, 3))
        return int(rng.integers(states)), 0

    def choice():
        return [outcome() for _ in range(rng.choice([1, 1, 2]))]

    return [(int(rng.integers(2)), [choice(), choice()]) for _ in range(states)]


def pure_value(table, picks):
    """From state 0, by squaring the chain 60 times, in which nothing is subtracted."""
    size = len(table)
    chain = np.zeros((size + 5, size + 5))
    chain[size:, size:] = np.eye(5)
    for state, (_, choices) in enumerate(table):
        for successor, paid in (outcomes := choices[picks[state]]):
            chain[state, size + 2 + paid if successor is None else successor] += 1 / len(outcomes)
    for _ in range(60):
        chain = chain @ chain
        chain /= chain.sum(axis=1, keepdims=True)
    return chain[0, size:] @ np.arange(-2, 3)


def game_of(table):
    def rules(state, moves):
        owner, choices = table[state]
        outcomes = choices[moves[owner]]
        return [Outcome(1 / len(outcomes), after, zero_sum(paid)) for after, paid in outcomes]

    def legal(state):
        return [[0, 1] if player == table[state][0] else [0] for player in range(2)]

    return until_the_end(0, rules, [[0, 1]] * 2, legal=legal)


def brute_force(table):
    """Pure strategies are enough in a game of turns."""
    values = {}
    for picks in itertools.product(range(2), repeat=len(table)):
        mine = tuple(pick for pick, (owner, _) in zip(picks, table) if owner == 0)
        values[mine] = min(values.get(mine, np.inf), pure_value(table, picks))
    return max(values.values())


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_tiny_games_against_brute_force(first_seed):
    for seed in range(first_seed, first_seed + 50):
        table = tiny_game(seed)
        game = game_of(table)
        assert_solved(game, brute_force(table))
        why, judged = explain(game, "uniform"), evaluate(game, "uniform")
        np.testing.assert_allclose(why.losses.sum(axis=(0, 1)), judged.gains, atol=1e-9)


@pytest.mark.parametrize("most_dense", [1000, 1])
def test_a_random_walk_has_its_textbook_values_and_visits(most_dense, monkeypatch):
    monkeypatch.setattr(absorption, "MOST_DENSE", most_dense)

    def rules(place, moves):
        if place == "door":
            return [Outcome(1, 3, (0,))]
        return [Outcome(0.5, None if to in (0, 10) else to, (-1,)) for to in (place - 1, place + 1)]

    why = explain(until_the_end("door", rules, [[0]], states=range(1, 10)), "uniform")
    places = np.arange(1, 10)
    np.testing.assert_allclose(why.values[0, :9, 0], -places * (10 - places))
    visits = 2 * np.minimum(places, 3) * (10 - np.maximum(places, 3)) / 10
    np.testing.assert_allclose(why.visits[0, :9], visits)


def test_other_games_are_refused_with_the_cause():
    def rules(state, moves):
        return [Outcome(1, None if moves[0] else (state + 1) % 3, zero_sum(float(state == 1)))]

    def wait_or_share(state, moves):
        return [Outcome(1, None, (1, 1)) if moves[0] else Outcome(1, state, (0, 0))]

    with pytest.raises(InputError, match="1 -> 2 -> 0 -> 1 for ever.*in state 1.*discount"):
        until_the_end(0, rules, [[0, 1], [0]])
    with pytest.raises(InputError, match="general-sum game of 2 players"):
        until_the_end(0, wait_or_share, [[0, 1], [0]])
    with pytest.raises(InputError, match="math.inf"):
        build_game(0, rules, actions=[[0, 1], [0]])


@pytest.mark.slow
def test_a_policy_is_learned_with_a_discount_and_judged_without():
    game = make_game("pig", goal=6)
    with pytest.raises(InputError, match="need a horizon or a discount"):
        SelfPlay(game)
    discounted = make_game("pig", goal=6, discount=0.99)
    learned = SelfPlay(discounted, seed=0, preset="recall").train(20_000, record=False).policy
    table = cross_play(game, {"learned": learned, "best": "equilibrium", "uniform": "uniform"})
    assert table.gaps["learned"] < 0.1 * table.gaps["uniform"]
    low, high = play(game, [learned, "uniform"], 2000, seed=0).intervals[0]
    assert low - 0.01 < table.returns[0, 2, 0] < high + 0.01


@pytest.mark.parametrize("suffix", [".npz", ".csv"])
def test_games_and_policies_are_saved(suffix, tmp_path):
    game = make_game("pig", goal=4)
    game.save(tmp_path / f"pig{suffix}")
    solve(game).policy.save(tmp_path / "policy.npz")
    loaded = load_game(tmp_path / f"pig{suffix}")
    assert loaded.fingerprint == game.fingerprint
    assert exploitability(loaded, Policy.load(tmp_path / "policy.npz")) < 1e-12
    assert load_game(tmp_path / f"pig{suffix}", horizon=3).horizon == 3


def test_from_arrays_and_from_a_table(tmp_path):
    transitions = np.array([[[0.75, 0.25], [0, 1]], [[0, 1], [0, 1]]])[None]
    rewards = np.array([[1, 3], [0, 0]])[None, ..., None]
    game = MarkovGame.from_arrays(transitions, rewards, [1, 0], horizon=math.inf, terminal=[0, 1])
    assert_solved(game, 4)

    (tmp_path / "game.csv").write_text(
        "state,action,next state,probability,reward\n"
        "s,stay,s,3/4,1\ns,stay,end,1/4,1\ns,go,end,1,3\n"
    )
    assert "--horizon inf" in menash(tmp_path, "solve", "game.csv", status=2)
    report = menash_json(tmp_path, "solve", "game.csv", "--horizon", "inf")
    assert report["bracket"] == pytest.approx([4, 4])


class Duel(pettingzoo.ParallelEnv):
    """Each in turn shoots or passes. The first hits one time in 3, and the second one in 2."""

    metadata, possible_agents = {"name": "duel"}, ["a", "b"]

    def action_space(self, agent):
        return spaces.Discrete(2)

    def observation_space(self, agent):
        return spaces.Discrete(2)

    def reset(self, seed=None, options=None):
        self.agents, self.mover, self.rng = ["a", "b"], 0, np.random.default_rng(seed)
        return dict.fromkeys(self.agents, 0), {"a": {}, "b": {}}

    def step(self, actions):
        is_hit = actions["ab"[self.mover]] == 1 and self.rng.integers(3 - self.mover) == 0
        won = (1 - 2 * self.mover) if is_hit else 0
        self.mover = 1 - self.mover
        self.agents = [] if is_hit else self.agents
        shown, over, cut = (dict.fromkeys("ab", value) for value in (self.mover, is_hit, False))
        return shown, {"a": won, "b": -won}, over, cut, {"a": {}, "b": {}}


def test_a_pettingzoo_environment_that_loops():
    with pytest.raises(InputError, match="math.inf"):
        from_pettingzoo(Duel())
    wins = Fraction(1, 3) / (1 - Fraction(2, 3) * Fraction(1, 2))
    policy = assert_solved(from_pettingzoo(Duel(), math.inf), float(2 * wins - 1)).policy
    assert exploitability(Duel(), policy) < 1e-9
    assert evaluate(Duel(), [policy, lambda seen: 0]).values[0] == pytest.approx(1)
    assert play(Duel(), [policy, lambda seen: 0], 20, seed=0).means == (1, -1)


def corridor(length, slip=0.0):
    """Each step costs 1, and the wall at 0 can be pushed against for ever."""

    def rules(cell, moves):
        ahead = max(cell + moves[0], 0)
        after = None if ahead == length else ahead
        return [Outcome(1 - slip, after, (-1,)), Outcome(slip, cell, (-1,))]

    return until_the_end(0, rules, [[-1, 1]])


def test_a_cost_for_each_step():
    game = corridor(3, slip=0.25)
    assert solve(game).values[0] == pytest.approx(-4)
    judged = evaluate(corridor(3), "uniform")  # a walk with a wall takes n(n + 1) steps
    assert (judged.values[0], judged.gap) == pytest.approx((-12, 9))
    assert evaluate(game, lambda observation: 0).values == (-math.inf,)
    assert exploitability(game, lambda observation: 0) == math.inf
    with pytest.raises(InputError, match="for ever at a cost"):
        explain(game, lambda observation: 0)


def test_a_cost_with_no_way_out_is_refused():
    with pytest.raises(InputError, match="for ever"):
        until_the_end(0, lambda state, moves: [Outcome(1, 0, (-1,))], [[0, 1]])


@pytest.mark.parametrize("seed", range(8))
def test_costs_and_free_cycles_against_all_policies(seed):
    rng = np.random.default_rng(seed)
    following = rng.integers(6, size=(6, 2)).tolist()
    costs = rng.integers(3, size=(6, 2)).tolist()

    def rules(state, moves):
        if moves[0] == 2:
            return [Outcome(0.5, None, (3 - 2 * state,)), Outcome(0.5, state, (-1,))]
        return [Outcome(1, following[state][moves[0]], (-costs[state][moves[0]],))]

    game = until_the_end(5, rules, [range(3)])
    best = -math.inf
    for choices in itertools.product(range(3), repeat=6):
        state = 5
        total = 0
        for _ in range(100):  # after which only a free cycle has cost little
            if choices[state] == 2:
                total += 3 - 2 * state - 1  # it takes one more try, on average
                break
            total -= costs[state][choices[state]]
            state = following[state][choices[state]]
        best = max(best, total)
    assert solve(game).values[0] == pytest.approx(best)


def dilemma_that_ends_by_chance():
    payoffs = [[(3, 3), (0, 5)], [(5, 0), (1, 1)]]

    def rules(state, moves):
        paid = payoffs[moves[0]][moves[1]]
        return [Outcome(0.9, state, paid), Outcome(0.1, None, paid)]

    return until_the_end("on", rules, [[0, 1]] * 2)


def test_a_general_sum_game_that_ends_whatever_is_played():
    judged = evaluate(dilemma_that_ends_by_chance(), "uniform")
    assert judged.values == pytest.approx((22.5, 22.5))
    assert judged.gains == pytest.approx((7.5, 7.5))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["nash", "cce"])
@pytest.mark.parametrize("players", [2, 3])
def test_an_ending_by_chance_is_a_discount(players, kind):
    rng = np.random.default_rng(players)
    paid = rng.random((3, *[2] * players, players))
    following = rng.integers(3, size=(3, *[2] * players))

    def rules(ending):
        def outcomes(state, moves):
            rewards = paid[state][moves].tolist()
            onward = Outcome(1 - ending, int(following[state][moves]), rewards)
            return [onward, Outcome(ending, None, rewards)]

        return outcomes

    game = until_the_end(0, rules(0.2), [[0, 1]] * players)
    twin = build_game(0, rules(0.0), actions=[[0, 1]] * players, discount=0.8)
    assert evaluate(game, "uniform").gains == pytest.approx(evaluate(twin, "uniform").gains)
    assert evaluate(twin, solve(game, kind).policy, kind).gap < 1e-6


def test_states_that_play_does_not_reach_are_solved_unless_they_pay_for_ever(tmp_path):
    rows = "state,action,next state,reward\na,x,end,1\nb,x,a,2\nb,y,end,1\nc,x,c,1\n"
    (tmp_path / "rooms.csv").write_text(rows)
    why = explain(load_game(tmp_path / "rooms.csv", horizon=math.inf), "equilibrium")
    assert why.is_known.tolist() == [[True, True, False]]
    assert why.values.ravel()[:2] == pytest.approx([1, 3])


def test_a_large_well_mixed_game_is_judged_as_its_discounted_twin_is():
    rng = np.random.default_rng(0)
    following = rng.integers(600, size=(600, 2, 2)).tolist()
    prizes = rng.random((600, 2, 2)).tolist()

    def rules(ending):
        def outcomes(state, moves):
            paid = zero_sum(prizes[state][moves[0]][moves[1]])
            onward = Outcome(1 - ending, following[state][moves[0]][moves[1]], paid)
            return [onward, Outcome(ending, None, paid)]

        return outcomes

    game = until_the_end(0, rules(0.05), [[0, 1]] * 2)
    twin = build_game(0, rules(0.0), actions=[[0, 1]] * 2, discount=0.95)
    assert exploitability(game, "uniform") == pytest.approx(exploitability(twin, "uniform"))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_game_that_ends_by_chance_and_on_which_iteration_cycles():
    """The rules of `nosde`, with an ending in place of its discount."""
    twin = make_game("nosde")
    offsets, next_state, probability, rewards = twin.transitions

    def rules(state, moves):
        line = state * twin.num_joint_actions + np.ravel_multi_index(moves, twin.action_counts)
        return [
            Outcome(probability[outcome] * share, after, rewards[outcome].tolist())
            for outcome in range(offsets[line], offsets[line + 1])
            for share, after in (
                (twin.discount, int(next_state[outcome])),
                (1 - twin.discount, None),
            )
        ]

    def legal(state):
        return [np.flatnonzero(mask).tolist() for mask in twin.legal[0, state]]

    start = int(twin.initial.argmax())
    game = until_the_end(start, rules, [range(n) for n in twin.action_counts], legal=legal)
    assert solve(game, "nash").values == pytest.approx((4, 16 / 3))
