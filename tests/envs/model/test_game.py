import numpy as np
import pytest

from menash_envs import InputError, MarkovGame, Outcome, build_game, load_game, make_game
from tests import oracles
from tests.games import awkward_game


def arrays(horizon=2, states=3):
    transitions = np.full((horizon, states, 2, 3, states), 1 / states)
    rewards = np.random.default_rng(0).random((horizon, states, 2, 3, 2))
    return transitions, rewards, np.full(states, 1 / states)


def changed(array, index, value):
    array = array.copy()
    array[index] = value
    return array


def test_bad_arrays_name_their_fault():
    p, r, start = arrays()
    for arguments, options, message in [
        (
            (changed(p, (1, 2, 0, 1, 0), 0.5), r, start),
            {},
            r"state 2, step 1, actions \(0, 1\) sum",
        ),
        ((changed(p, (0, 0, 0, 0, 0), np.nan), r, start), {}, "transitions holds NaN"),
        ((changed(p, (0, 0, 0, 0), [2, -1, 0]), r, start), {}, "negative"),
        ((p, changed(r, (0, 0, 0, 0, 0), np.inf), start), {}, "rewards holds NaN or infinity"),
        ((p, r[..., :1], start), {}, "rewards has shape"),
        ((p[..., :2], r, start), {}, "transitions must have shape"),
        ((p, r, start * 2), {}, "initial sum to 2"),
        ((p, r, [0.5, 0.5]), {}, "initial has shape"),
        ((p, r, start), {"legal": [np.zeros((3, 2)), np.ones((3, 3))]}, "no legal action"),
        ((p, r, start), {"reward_range": (0, 0.5)}, "Widen reward_range"),
        ((p, r, start), {"return_range": (0, 1)}, "Widen return_range"),
    ]:
        with pytest.raises(InputError, match=message):
            MarkovGame.from_arrays(*arguments, **options)


def test_a_stationary_sparse_game_holds_one_sparse_layer():
    game = make_game("soccer", horizon=50)
    assert (game.num_states, game.is_stationary) == (760, True)
    assert len(game.transitions.probability) <= 2 * 760 * 25


def test_constant_sum_counts_only_where_it_is_equivalent():
    p, r, start = arrays()
    r[..., 1] = 1 - r[..., 0]
    assert MarkovGame.from_arrays(p, r, start).constant_sum == pytest.approx(2)
    # If play can end early, both players gain from making it last.
    assert not MarkovGame.from_arrays(p, r, start, terminal=[0, 0, 1]).is_zero_sum
    assert not MarkovGame.from_arrays(*arrays()).is_zero_sum


@pytest.mark.parametrize(
    "options", [{"states": 10**6}, {"actions": 1000}, {"horizon": 10**9}, {"states": 5000}]
)
def test_oversized_games_are_refused(options):
    with pytest.raises(InputError, match="too large"):
        make_game("random_zero_sum", **options)


def test_unknown_names_get_a_hint():
    with pytest.raises(InputError, match="Did you mean 'soccer'"):
        make_game("socer")
    with pytest.raises(InputError, match="Did you mean 'horizon'"):
        make_game("soccer", horizn=3)


def test_a_saved_game_comes_back_whole(tmp_path):
    game = awkward_game()
    game.save(tmp_path / "game.npz")
    loaded = load_game(tmp_path / "game.npz")
    assert loaded.fingerprint == game.fingerprint
    np.testing.assert_array_equal(loaded.legal, game.legal)
    np.testing.assert_array_equal(loaded.return_bounds, game.return_bounds)


def test_the_builder_lists_what_is_reachable_and_merges_equal_outcomes():
    def rules(count, moves):
        return [Outcome(0.5, count + moves[0], [1]), (0.25, None, [0]), (0.25, None, [0])]

    game = build_game(0, rules, actions=[[0, 2]], horizon=2)
    assert game.state_names == ("0", "2", "4")
    assert [(p, s) for p, s, _ in oracles.outcomes(game, 0, 0, 1)] == [(0.5, 1), (0.5, None)]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (lambda state, moves: [(0.5, 0, [0])], "sum to 0.5"),
        (lambda state, moves: [(1, 0, [0, 0])], "one reward a player"),
        (lambda state, moves: [(1, [0], [0])], "not hashable"),
        (lambda state, moves: [(1, state + 1, [0])], "more than 20 states"),
    ],
)
def test_faulty_rules_are_named(rules, message):
    with pytest.raises(InputError, match=message):
        build_game(0, rules, actions=[[0]], horizon=50, max_states=20)
