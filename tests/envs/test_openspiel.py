import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import expected_game_score, exploitability, value_iteration

import menash_pz
from menash_envs import InputError, from_openspiel


@pytest.mark.parametrize(
    "name",
    ["goofspiel(num_cards=3)", "oshi_zumo(coins=5,size=2,horizon=12)", "tic_tac_toe", "matrix_rps"],
)
def test_values_that_openspiel_states(name):
    assert menash_pz.solve(from_openspiel(name)).values == pytest.approx((0, 0), abs=1e-9)


def test_the_value_of_pig_agrees_with_openspiels_value_iteration():
    spiel = pyspiel.load_game("pig(winscore=4,diceoutcomes=3)")
    values = value_iteration.value_iteration(
        spiel, depth_limit=12, threshold=1e-9, cyclic_game=True
    )
    ours = menash_pz.solve(from_openspiel(spiel, horizon=120)).values[0]
    assert ours == pytest.approx(values[str(spiel.new_initial_state())], abs=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "goofspiel(num_cards=3)",
        "oshi_zumo(coins=3,size=1,horizon=4)",
        "markov_soccer(horizon=3)",
        "pig(winscore=4,horizon=5)",
        "matrix_pd",
        "matrix_shapleys_game",
    ],
)
def test_uniform_plays_values_and_nash_conv_agree_with_openspiel(name):
    spiel = pyspiel.load_game(name)
    if spiel.get_type().dynamics == pyspiel.GameType.Dynamics.SIMULTANEOUS:
        spiel = pyspiel.convert_to_turn_based(spiel)
    uniform, game = spiel_policy.UniformRandomPolicy(spiel), from_openspiel(name)
    ours = menash_pz.evaluate(game, menash_pz.Policy.uniform(game), "nash")
    values = expected_game_score.policy_value(spiel.new_initial_state(), [uniform] * 2)
    np.testing.assert_allclose(ours.values, values, atol=1e-9)
    if spiel.get_type().provides_information_state_string:
        assert sum(ours.gains) == pytest.approx(exploitability.nash_conv(spiel, uniform), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("kuhn_poker", "hidden information"),
        ("goofspiel(num_cards=3,imp_info=True)", "hidden information"),
        ("chess", "too large"),
        ("markov_soccer", "shorter horizon"),
        ("oshi_zumo", "too large"),
        ("tictactoe", "Did you mean 'tic_tac_toe'"),
        ("goofspiel(cards=3)", "Unknown parameter"),
    ],
)
def test_unfit_games_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        from_openspiel(name)
