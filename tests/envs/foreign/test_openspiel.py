import itertools

import numpy as np
import pyspiel
import pytest
from open_spiel.python import policy as spiel_policy
from open_spiel.python.algorithms import expected_game_score, exploitability, value_iteration

import menash_pz
from menash_envs import InputError, from_openspiel
from menash_envs.foreign.openspiel import SHOWN_WHOLE
from tests import oracles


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
        ("hex(num_rows=2,num_cols=3,swap=true)", "square"),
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


# One tiny setting for each game whose printed positions are trusted, and for some others. Where a
# game has none, the search stops after some moves, and compares what can still follow.
TINY = {
    "amazons": 3,
    "blotto(coins=4,fields=3)": None,
    "breakthrough(rows=4,columns=2)": None,
    "catch(rows=4,columns=3)": None,
    "cliff_walking(height=3,width=3,horizon=5)": None,
    "clobber(rows=2,columns=4)": None,
    "connect_four(rows=3,columns=3,x_in_row=3)": None,
    "dots_and_boxes(num_rows=1,num_cols=2)": None,
    "go(board_size=2,komi=1.5,max_game_length=9)": None,
    "gomoku(size=2,connect=2)": None,
    "goofspiel(num_cards=3)": None,
    "havannah(board_size=2)": None,
    "hex(board_size=2,swap=true)": None,
    "hex(num_rows=2,num_cols=3)": None,
    "laser_tag(horizon=1,zero_sum=true)": None,
    "mancala": 5,
    "markov_soccer(horizon=3)": None,
    "mnk(m=3,n=2,k=2)": None,
    "nim(pile_sizes=1;2;3)": None,
    "oshi_zumo(coins=4,size=1,horizon=4,min_bid=1)": None,
    "othello": 5,
    "oware(num_houses_per_player=2,num_seeds_per_house=1)": None,
    "pathfinding(horizon=3)": None,
    "pentago": 1,
    "pig(winscore=3,diceoutcomes=3,horizon=6)": None,
    "quoridor(board_size=3,wall_count=0)": 9,
    "tic_tac_toe": 6,
    "y(board_size=3)": None,
}


def searched(state, moves_left, players):
    """Over OpenSpiel's own tree: uniform play's returns, the first player's value against all
    others, and the expected number of moves."""
    if state.is_chance_node():
        children = [(p, state.child(action)) for action, p in state.chance_outcomes()]
        return sum(p * searched(child, moves_left, players) for p, child in children)
    if state.is_terminal() or moves_left == 0:
        return np.array([*state.returns(), state.returns()[0], 0.0])
    legal, found = [state.legal_actions(player) or [None] for player in range(players)], []
    for joint in itertools.product(*legal):
        child = state.clone()
        if state.is_simultaneous_node():
            child.apply_actions(list(joint))
        else:
            child.apply_action(joint[state.current_player()])
        found.append(searched(child, moves_left and moves_left - 1, players))
    matrix = np.array(found)[:, -2].reshape(len(legal[0]), -1)
    lower, upper = matrix.min(axis=1).max(), matrix.max(axis=0).min()
    *returns, _, moves = np.mean(found, axis=0)
    return np.array([*returns, lower if lower == upper else oracles.highs_value(matrix), moves + 1])


@pytest.mark.parametrize(("name", "horizon"), TINY.items())
def test_a_search_over_openspiels_own_states_agrees(name, horizon):
    spiel, game = pyspiel.load_game(name), from_openspiel(name, horizon=horizon)
    *returns, value, moves = searched(spiel.new_initial_state(), horizon, game.num_players)
    uniform = menash_pz.explain(game, "uniform")
    np.testing.assert_allclose(game.initial @ uniform.values[0], returns, atol=1e-9)
    assert uniform.visits.sum() == pytest.approx(moves)
    if game.is_zero_sum or game.num_players == 1:
        assert menash_pz.solve(game).values[0] == pytest.approx(value, abs=1e-7)


def test_every_trusted_game_is_searched():
    assert set(SHOWN_WHOLE) <= {name.partition("(")[0] for name in TINY}


@pytest.mark.parametrize(
    "name", ["hex(board_size=3,swap=true)", "go(board_size=2,komi=1.5,max_game_length=11)"]
)
def test_games_that_the_second_player_wins(name):
    """Hex outlasts the length that it declares, and Go prints different positions alike."""
    assert menash_pz.solve(from_openspiel(name)).values[0] == pytest.approx(-1)
