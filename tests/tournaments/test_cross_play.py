import csv
import io

import numpy as np
import pettingzoo
import pytest

from menash_envs import InputError, make_game
from menash_pz import SelfPlay, cross_play, evaluate, exploitability, solve
from tests.cli.running import menash, menash_json
from tests.games import awkward_game

HANDS = {"rock": lambda seen: 0, "paper": lambda seen: 1, "scissors": lambda seen: 2}


def first_legal(observation, action_mask):
    return int(action_mask.argmax())


def test_rock_paper_scissors():
    table = cross_play(make_game("rock_paper_scissors"), HANDS | {"even": "equilibrium"})
    expected = [[0, -1, 1, 0], [1, 0, -1, 0], [-1, 1, 0, 0], [0, 0, 0, 0]]
    np.testing.assert_allclose(table.returns[..., 0], expected, atol=1e-12)
    assert list(table.gaps.values()) == pytest.approx([2, 2, 2, 0])
    assert table.rows()[1] == {
        **{"player_0": "rock", "player_0 return": -1, "player_0 gap": 2},
        **{"player_1": "paper", "player_1 return": 1, "player_1 gap": 2},
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "game",
    [
        awkward_game(),
        awkward_game(counts=(2, 3, 2), zero_sum=False),
        make_game("random_general_sum", discount=0.7, states=3),
    ],
)
def test_every_seating_is_what_evaluate_says(game):
    agents = {"solved": solve(game, "cce").policy, "first": first_legal, "u": "uniform"}
    table, in_order = cross_play(game, agents), list(agents.values())
    assert table.returns.shape == (3,) * game.num_players + (game.num_players,)
    for seating in np.ndindex(table.returns.shape[:-1]):
        exact = evaluate(game, [in_order[agent] for agent in seating]).values
        np.testing.assert_allclose(table.returns[seating], exact, atol=1e-8)


def test_with_no_model_matches_give_intervals():
    env = pettingzoo.make("parallel", "classic/rps-v2", max_cycles=2)
    agents = {"rock": HANDS["rock"], "leaning": lambda seen: [0.2, 0.7, 0.1]}
    played, exact = (
        cross_play(env, agents, episodes=300, seed=0),
        cross_play(env, agents, exact=True),
    )
    assert exact.returns[0, 1].tolist() == pytest.approx([-1.2, 1.2]) and played.gaps is None
    assert (played.intervals[..., 0] <= exact.returns + 1e-9).all()
    assert (played.intervals[..., 1] >= exact.returns - 1e-9).all()
    assert np.ptp(played.intervals, axis=-1).max() < 0.3
    assert played.ratings()["leaning"] == 0 > played.ratings()["rock"]


def test_an_agent_that_samples_is_named_and_can_play_matches():
    game, rng = make_game("matching_pennies"), np.random.default_rng(0)
    agents = {"coin": lambda seen: int(rng.integers(2))}
    with pytest.raises(InputError, match="coin: .*different actions"):
        cross_play(game, agents)
    assert cross_play(game, agents, exact=False, episodes=10).intervals.shape == (1, 1, 2, 2)


def test_too_many_seatings_are_refused_before_any_agent_is_asked():
    def never(seen):
        raise AssertionError

    with pytest.raises(InputError, match="27,000 seatings"):
        cross_play(make_game("random_general_sum", players=3), dict.fromkeys(range(30), never))


def test_a_run_keeps_its_policies(tmp_path):
    game = make_game("random_zero_sum", horizon=2, states=2)
    run = SelfPlay(game, seed=0)
    run.train(50, keep_policies=tmp_path)
    curve = run.train(50, keep_policies=tmp_path).curve
    table = cross_play(game, tmp_path)
    assert table.gaps == pytest.approx({point.episodes: point.gap for point in curve})
    assert table.gaps[0] == pytest.approx(exploitability(game, "uniform"))
    with pytest.raises(InputError, match="already holds policies"):
        SelfPlay(game).train(10, keep_policies=tmp_path)


@pytest.mark.slow
def test_the_command_rates_a_run_against_its_past(tmp_path):
    game = "random_zero_sum(horizon=2, states=2)"
    menash(tmp_path, "train", game, "--episodes", "1e3", "--out", "run", "--keep-policies")
    menash(tmp_path, "train", game, "--episodes", "3e3", "--out", "run", "--resume")
    report = menash_json(tmp_path, "tournament", game, "run", "--plot", "map.png")
    assert report["agents"][-1] == 3000 and (tmp_path / "map.png").exists()
    assert report["nash_average"][0] < -0.05 < report["nash_average"][-1]
    assert sum(report["alpha_rank"]) == pytest.approx(1)

    text = menash(tmp_path, "tournament", game, "@mine=run", "uniform", "--csv")
    assert [row["player_0"] for row in csv.DictReader(io.StringIO(text))][1:3] == [
        "'@mine",
        "uniform",
    ]
    menash(tmp_path, "train", game, "--episodes", "10", "--out", "run", "--overwrite")
    assert "--keep-policies" in menash(tmp_path, "tournament", game, "run", status=2)
