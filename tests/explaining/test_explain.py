import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageSequence

from menash_envs import InputError, MarkovGameEnv, make_game
from menash_pz import Policy, SelfPlay, evaluate, explain, play, solve
from tests.games import Duel, awkward_game


def test_figures_worked_out_on_paper():
    """Under uniform play the Big Match stays open with chance 1/2, and pays 1/2 a step."""
    why = explain(make_game("big_match", horizon=2), "uniform")
    assert why.visits.tolist() == [[1, 0, 0], [0.5, 0.25, 0.25]]
    assert why.values[:, :, 0].tolist() == [[1, 2, 0], [0.5, 1, 0]]
    table = pd.DataFrame(why.rows("open", 0))
    assert table[["player", "action", "probability", "worth"]].to_numpy().tolist() == [
        ["player_0", "heads", 0.5, 1],
        ["player_0", "tails", 0.5, 1],
        ["player_1", "heads", 0.5, -1.25],
        ["player_1", "tails", 0.5, -0.75],
    ]
    assert why.gains[0, 0].tolist() == [0, 0.25] and why.worst() == [(0, 0)]


@pytest.mark.parametrize("kind", ["nash", "cce", "ce"])
@pytest.mark.parametrize(
    "game", [awkward_game(1, (2, 3, 2), False), make_game("oshi_zumo", coins=4, discount=0.9)]
)
def test_losses_add_up_to_the_gains(game, kind):
    policy = SelfPlay(game, seed=0).train(30).policy
    why, judged = explain(game, policy, kind), evaluate(game, policy, kind)
    assert game.initial @ why.values[0] == pytest.approx(judged.values)
    assert why.losses.sum(axis=(0, 1)) == pytest.approx(judged.gains, abs=1e-9)


def test_the_one_mistake_is_found():
    game = make_game("combination_lock", horizon=4)
    marginals = [own.copy() for own in solve(game).policy.marginals.values()]
    state = int(explain(game, solve(game).policy).visits[2].argmax())
    marginals[0][2, state] = np.roll(marginals[0][2, state], 1)
    assert explain(game, Policy.from_marginals(game, marginals)).worst(1) == [(2, state)]


def test_a_foreign_policy_is_listed_with_the_learners_estimates():
    policy = SelfPlay(Duel(), seed=0, horizon=2).train(5000).policy
    first = explain(Duel(), policy).rows(step=0)[0]
    assert first["action"] == "5" and "round" in first["state"]
    assert (first["probability"], first["estimate"]) == pytest.approx((3 / 7, 2 / 21), abs=0.02)


def test_an_environment_starts_where_it_is_told():
    env, name = MarkovGameEnv(make_game("soccer")), "A(0, 1) B(3, 3) ball A"
    env.reset(options={"state": name})
    assert env.game.state_name(env.state()) == name
    assert (
        env.step({"player_0": env.game.action_names[0].index("left"), "player_1": 0})[1]["player_0"]
        == 1
    )
    with pytest.raises(InputError, match="No state is named"):
        env.reset(options={"state": "A(0, 1)"})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["soccer", "hu_wellman_2", "common_resource", "chicken"])
def test_pictures_differ_as_policies_do(name, tmp_path):
    game = make_game(name, horizon=3)
    for file, policy in (("a.png", "uniform"), ("b.png", solve(game).policy)):
        explain(game, policy).plot(tmp_path / file)
    assert (tmp_path / "a.png").read_bytes() != (tmp_path / "b.png").read_bytes()


@pytest.mark.parametrize("name", ["soccer", "oshi_zumo"])
def test_a_film_shows_the_last_move(name, tmp_path):
    play(make_game(name), ["best-response", "uniform"], 2, seed=0, gif=tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as film:
        frames = [np.array(own.convert("L")) for own in ImageSequence.Iterator(film)]
    last_two = {own[: len(own) * 3 // 4].tobytes() for own in frames[-2:]}
    assert len(frames) > 2 and len(last_two) == 2 and all(own.std() > 5 for own in frames)
