"""OpenSpiel's games that hide information, against OpenSpiel's own figures."""

import tracemalloc

import numpy as np
import pytest
from gymnasium import spaces

from menash_envs import InputError, MarkovGameEnv, from_openspiel, from_pettingzoo, load_game
from menash_pz import evaluate, exploitability, play, solve
from tests.games import slow
from tests.hidden.games import Tiger

pyspiel = pytest.importorskip("pyspiel")
spiel_policy = pytest.importorskip("open_spiel.python.policy")
expected_game_score = pytest.importorskip("open_spiel.python.algorithms.expected_game_score")
theirs = pytest.importorskip("open_spiel.python.algorithms.exploitability")


@pytest.mark.parametrize(
    "name",
    [
        "kuhn_poker",
        "kuhn_poker(players=3)",
        "liars_dice(dice_sides=3)",
        "tiny_hanabi",
        "first_sealed_auction(max_value=4)",
        slow("leduc_poker"),
        slow("sheriff(max_items=2,max_bribe=2,num_rounds=2)"),
        slow("turn_based_simultaneous_game(game=goofspiel(num_cards=3,imp_info=True))"),
    ],
)
@pytest.mark.parametrize("is_uniform", [True, False])
def test_values_and_gains(name, is_uniform):
    spiel = pyspiel.load_game(name)
    table = spiel_policy.TabularPolicy(spiel)
    if not is_uniform:
        weights = np.random.default_rng(0).random(table.legal_actions_mask.shape)
        weights *= table.legal_actions_mask
        table.action_probability_array[:] = weights / weights.sum(axis=1, keepdims=True)
    judged = evaluate(from_openspiel(name), lambda seen: table.policy_for_key(seen), "nash")
    start = spiel.new_initial_state()
    values = expected_game_score.policy_value(start, [table] * spiel.num_players())
    gains = theirs.nash_conv(spiel, table, return_only_nash_conv=False).player_improvements
    assert judged.values == pytest.approx(list(values), abs=1e-9)
    assert judged.gains == pytest.approx(list(gains), abs=1e-9)


def test_simultaneous_moves_give_what_turns_do():
    inner = "goofspiel(num_cards=3,imp_info=True)"
    in_turns = from_openspiel(f"turn_based_simultaneous_game(game={inner})")
    gap = exploitability(from_openspiel(inner), "uniform")
    assert gap == pytest.approx(exploitability(in_turns, "uniform"))


def test_kuhn_poker_is_solved_saved_and_played(tmp_path):
    from_openspiel("kuhn_poker").save(tmp_path / "kuhn.npz")
    game = load_game(tmp_path / "kuhn.npz")
    solution = solve(game)
    assert solution.values[0] == pytest.approx(-1 / 18)
    match = play(game, [solution.policy, "uniform"], 500, seed=0)
    assert match.unseen == 0
    observations, _ = MarkovGameEnv(game, features=True).reset(seed=0)
    assert observations["player_0"][:11].sum() == 2  # its seat and its card


def test_a_large_game_is_refused_quickly():
    with pytest.raises(InputError, match="too large"):
        from_openspiel("phantom_ttt")


def test_masked_actions_cost_no_memory_in_a_history():
    def peak(actions):
        class Masked(Tiger):
            def action_space(self, agent):
                return spaces.Discrete(actions)

            def masked(self, answers):
                return *answers[:-1], {"explorer": {"action_mask": np.arange(actions) < 3}}

            def reset(self, seed=None, options=None):
                return self.masked(super().reset(seed))

            def step(self, moves):
                return self.masked(super().step(moves))

        game = from_pettingzoo(Masked(), 11)
        tracemalloc.start()
        try:
            evaluate(game, "uniform")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(3)  # which loads what judging needs
    assert peak(400) < 1.5 * peak(3)
