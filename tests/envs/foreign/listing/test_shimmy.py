"""Shimmy's games, against the same games taken straight from OpenSpiel."""

import pytest

from menash_envs import from_openspiel
from menash_pz import evaluate, exploitability, solve
from tests.envs.foreign.listing.comparing import listed

shimmy = pytest.importorskip("shimmy")
pyspiel = pytest.importorskip("pyspiel")


def shimmys(name):
    return shimmy.OpenSpielCompatibilityV0(pyspiel.load_game(name))


@pytest.mark.parametrize(
    "name",
    [
        "nim(pile_sizes=1;2;3)",
        "hex(board_size=2)",
        "clobber(rows=2,columns=3)",
        "dots_and_boxes(num_rows=1,num_cols=2)",
        "goofspiel(num_cards=3,points_order=descending)",
        "oshi_zumo(coins=4,size=1,horizon=5)",
        "matrix_rps",
    ],
)
@pytest.mark.slow
def test_a_small_game(name):
    game, straight = listed(shimmys(name)), from_openspiel(name)
    assert solve(game).values == pytest.approx(solve(straight).values)
    assert exploitability(game, "uniform") == pytest.approx(exploitability(straight, "uniform"))


@pytest.mark.slow
@pytest.mark.parametrize(("players", "total"), [(2, 11 / 12), (3, 2.0625)])
def test_kuhn_poker_has_openspiels_gains(players, total):
    class Uncut(shimmy.OpenSpielCompatibilityV0):
        def _update_termination_truncation(self):
            self.game_length = 0
            super()._update_termination_truncation()

    game = listed(Uncut(pyspiel.load_game(f"kuhn_poker(players={players})")))
    assert sum(evaluate(game, "uniform").gains) == pytest.approx(total, abs=1e-12)


@pytest.mark.slow
def test_a_game_that_shimmy_cuts_short_says_so():
    with pytest.warns(UserWarning, match="cuts this game short"):
        assert listed(shimmys("kuhn_poker")).horizon == 1
