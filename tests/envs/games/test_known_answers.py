"""Each built-in game against an answer worked out on paper, or by HiGHS."""

import numpy as np
import pytest

from menash_envs import make_game
from menash_pz import Policy, evaluate, solve
from tests import oracles


@pytest.mark.parametrize(
    ("name", "options", "values"),
    [
        ("matrix", {"payoffs": [[3, -1], [-2, 1]], "horizon": 7}, (1, -1)),
        ("rock_paper_scissors", {"horizon": 3}, (0, 0)),
        ("matching_pennies", {}, (0, 0)),
        ("prisoners_dilemma", {"horizon": 4}, (4, 4)),
        ("soccer", {}, (0, 0)),  # turning the pitch round swaps the players
        ("oshi_zumo", {"coins": 5}, (0, 0)),
        ("combination_lock", {}, (0.5, -0.5)),
        # On two squares, each step is matching pennies, but a swap is a capture too.
        ("pursuit_evasion", {"width": 2, "height": 1, "horizon": 1}, (1, -1)),
        # From opposite corners of 2x2, the evader stays where one move cannot reach.
        ("pursuit_evasion", {"width": 2, "height": 2, "horizon": 1}, (0, 0)),
        ("hu_wellman_1", {}, (100, 100)),
        # With one step, taking two units is dominant, and the stock of six just suffices.
        ("common_resource", {"horizon": 1}, (2, 2, 2)),
    ],
)
def test_values(name, options, values):
    assert solve(make_game(name, **options), "nash").values == pytest.approx(values, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "options"),
    [("pursuit_evasion", {"height": 2, "horizon": 4}), ("oshi_zumo", {"coins": 4, "size": 1})],
)
def test_values_agree_with_highs(name, options):
    game = make_game(name, **options)
    assert solve(game).values[0] == pytest.approx(oracles.highs_game_value(game), abs=1e-7)


def test_in_hu_wellman_2_one_agent_takes_the_barrier():
    assert sorted(solve(make_game("hu_wellman_2", horizon=3), "nash").values) == [50, 100]


def test_a_spared_resource_pays_more_but_tempts():
    game = make_game("common_resource", horizon=3, regrowth=1)
    modest = Policy.from_marginals(game, [np.tile([1, 0], (3, game.num_states, 1))] * 3)
    judged = evaluate(game, modest)
    # Taking 2 leaves a stock of 4, then 1 + 1 + 1 leaves 2, of which 2 in 4 parts pays 1: 4 in
    # all. Waiting a step is better: 1 + 2, and then 2 from the stock of 4.
    assert judged.values == pytest.approx((3, 3, 3))
    assert judged.gap == pytest.approx(2)


def test_soccer_follows_littmans_rules():
    game = make_game("soccer")

    def after(state, *moves):
        joint = game.action_names[0].index(moves[0]) * 5 + game.action_names[1].index(moves[1])
        found = oracles.outcomes(game, 0, game.state_names.index(state), joint)
        return {("goal" if s is None else game.state_name(s), r[0]): p for p, s, r in found}

    assert after("A(0, 1) B(3, 3) ball A", "left", "stand") == {("goal", 1): 1}
    assert after("A(0, 0) B(4, 2) ball B", "left", "right") == {("goal", -1): 1}
    assert after("A(0, 0) B(4, 2) ball A", "left", "right") == {("A(0, 0) B(4, 2) ball A", 0): 1}
    assert after("A(2, 1) B(1, 1) ball A", "left", "up") == {
        ("A(2, 1) B(1, 0) ball B", 0): 0.5,
        ("A(1, 1) B(1, 0) ball A", 0): 0.5,
    }


def test_duopoly_has_the_published_prices_and_profits():
    prices = np.array(make_game("duopoly").action_names[0], float)
    margin = 0.1 * (1.924981 - 1.472927)
    np.testing.assert_allclose(prices, np.linspace(1.472927 - margin, 1.924981 + margin, 15), 1e-4)
    # With 13 prices, the second is the Nash price, and the last but one the monopoly's.
    profits = make_game("duopoly", prices=13).transitions.rewards[: 13**2].reshape(13, 13, 2)
    np.testing.assert_allclose(
        [profits[1, 1], profits[11, 11]], [[0.222927] * 2, [0.33749] * 2], 1e-5
    )
    assert profits[:, 1, 0].argmax() == 1


def pure_policy(game, joint_actions):
    """Stationary, from a joint action for each state's name."""
    chosen = np.array([joint_actions[name] for name in game.state_names])
    strategies = [np.eye(count)[chosen[:, p]][None] for p, count in enumerate(game.action_counts)]
    return Policy.from_marginals(game, strategies)


@pytest.mark.parametrize("players", [4, pytest.param(8, marks=pytest.mark.slow)])
def test_in_congestion_half_take_each_of_the_two_best_facilities(players):
    """Worked out by hand: as crowded as is safe, and spread out when bad."""
    game = make_game("congestion", players=players)
    share = players // 4
    safe = np.repeat([2, 2, 3, 3], share)
    bad = np.repeat([0, 1, 2, 3], share)
    judged = evaluate(game, pure_policy(game, {"safe": safe, "bad": bad}), "nash")
    weights = np.array([1, 2, 4, 6])
    when_safe = weights[safe] * 2 * share / (1 - 0.99)
    when_bad = weights[bad] * share - 100 + 0.99 * when_safe
    assert judged.values == pytest.approx((when_safe + when_bad) / 2)
    assert judged.gap == pytest.approx(0, abs=1e-6)


def test_in_the_coin_game_each_takes_what_it_can_reach():
    # The coin is on one of a player's eight other squares, and four of those are a move away. So
    # each takes it half of the time, and half of those coins cost the other 2. Moving at random
    # takes it one time in eight, so a deviator gains 1/2 - 1/8.
    game = make_game("coin_game", horizon=1)
    assert game.num_states == 72 * 14 + 9 * 16
    assert solve(game, "nash").values == pytest.approx((0, 0))
    assert evaluate(game, "uniform").gains == pytest.approx((3 / 8, 3 / 8))


def test_in_public_goods_all_give_while_a_gift_repays_its_giver():
    # Chances are linear in the gifts, so in each state giving all or nothing is dominant.
    game = make_game("public_goods")
    stocks = np.arange(5)
    value = np.zeros(5)
    for _ in range(10):
        up = value[np.minimum(stocks + 1, 4)]
        down = value[np.maximum(stocks - 1, 0)]
        with_gain = 0.8 * up + 0.2 * value
        without = 0.8 * value + 0.2 * down
        gives = (with_gain - without) / 8 > 0.3
        value = stocks + np.where(gives, with_gain - 2 * 0.3, without)
    assert solve(game, "nash").values == pytest.approx((value[0],) * 4)


def test_three_firms_with_270_joint_actions_have_a_nash_equilibrium():
    outputs = np.moveaxis(np.indices((9, 6, 5)), 0, -1)
    game = make_game("matrix", payoffs=outputs * (12.0 - outputs.sum(axis=-1, keepdims=True)))
    solution = solve(game, "nash")
    assert evaluate(game, solution.policy, "nash").gap == pytest.approx(0, abs=1e-9)
    # Cournot's answer is 3 each. With whole numbers, (2, 3, 4) and its like are equilibria too.
    assert sum(solution.values) == pytest.approx(27)
