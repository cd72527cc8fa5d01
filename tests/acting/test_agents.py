from collections import Counter

import numpy as np
import pettingzoo
import pytest
from PIL import Image

import menash_pz
from menash_envs import InputError, MarkovGameEnv, make_game
from menash_pz import Policy, PolicyAgents, SelfPlay, estimate_exploitability, evaluate, play
from tests.games import Duel, Elimination, awkward_game

TRAFFIC_LIGHT = [[[[0, 0.5], [0.5, 0]]]]  # in chicken, exactly one driver dares


def test_separate_seats_share_the_correlation_device():
    env = MarkovGameEnv(make_game("chicken"))
    policy = Policy.from_joint(env.game, TRAFFIC_LIGHT)
    seats = [PolicyAgents(policy, env, seat, seed=1) for seat in env.possible_agents]
    played = Counter()
    for _ in range(400):
        observations, infos = env.reset()
        actions = {}
        for seat in seats:
            seat.reset()
            actions |= seat.act(observations, infos)
        played[tuple(actions.values())] += 1
    assert set(played) == {(0, 1), (1, 0)} and min(played.values()) > 160


def test_an_aec_loop_plays_as_the_parallel_one_does():
    parallel, aec = (
        pettingzoo.make(kind, "menash/hu_wellman_2-v0") for kind in ("parallel", "aec")
    )
    policy, played = Policy.uniform(parallel.game), []
    one, other = PolicyAgents(policy, parallel, seed=2), PolicyAgents(policy, aec, seed=2)
    for seed in range(20):
        observations, infos = parallel.reset(seed=seed)
        one.reset()
        while parallel.agents:
            actions = one.act(observations, infos)
            played += actions.values()
            observations, *_, infos = parallel.step(actions)
        aec.reset(seed=seed)
        other.reset()
        for _ in aec.agent_iter():
            action = other.turn()
            assert action is None or action == played.pop(0)
            aec.step(action)
    assert not played and one.unseen == other.unseen == 0


@pytest.mark.slow
def test_one_seat_of_a_turn_based_game_counts_what_it_has_not_seen():
    env = pettingzoo.make("aec", "classic/tictactoe-v3")
    policy, rng = SelfPlay(env, seed=0, horizon=9).train(30).policy, np.random.default_rng(0)
    agents, turns = PolicyAgents(policy, env, ["player_2"], seed=0), 0
    for _ in range(20):
        env.reset()
        agents.reset()
        for agent in env.agent_iter():
            observation, _, terminated, _, _ = env.last()
            legal, action = np.flatnonzero(observation["action_mask"]), agents.turn()
            assert (action is None) == (terminated or agent == "player_1")
            assert action is None or action in legal
            turns += not terminated
            env.step(rng.choice(legal) if action is None and not terminated else action)
    assert 0 < agents.unseen <= turns - 40  # it knows the empty board, and every first move


@pytest.mark.slow
def test_a_match_agrees_with_the_exact_values():
    game = awkward_game()
    judged = evaluate(game, Policy.uniform(game))
    for agents, exact in [
        ("uniform", judged.values[0]),
        (["best-response", "uniform"], judged.values[0] + judged.gains[0]),
        ({"player_1": "equilibrium", "player_0": "best-response"}, menash_pz.solve(game).values[0]),
    ]:
        match = play(game, agents, 3000, seed=0)
        low, high = match.intervals[0]
        assert abs(match.means[0] - exact) < high - low < 0.15


def test_intervals_cover_about_as_often_as_they_say():
    game = make_game("matching_pennies")
    intervals = [play(game, "uniform", 40, seed=seed).intervals[0] for seed in range(200)]
    assert 178 <= sum(low <= 0 <= high for low, high in intervals) < 200


def test_a_match_keeps_a_policys_correlation_and_takes_callables():
    game = make_game("chicken")
    assert set(play(game, Policy.from_joint(game, TRAFFIC_LIGHT), 50).returns.ravel()) == {2, 7}
    assert play(game, [lambda seen: [0, 1], "best-response"], 5).means == (7, 2)
    assert play(Duel(), lambda seen: [1, 0, 0], 5, horizon=2).means == (2, -2)


def test_a_gif_has_a_frame_for_each_state(tmp_path):
    play(make_game("soccer", horizon=3), "uniform", 2, seed=0, gif=tmp_path / "match.gif")
    with Image.open(tmp_path / "match.gif") as film:
        assert film.n_frames == 4


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        (["uniform"], "each seat"),
        ("best-response", "Two best responses"),
        ("random", "Unknown agent"),
    ],
)
def test_bad_line_ups_are_named(agents, message):
    with pytest.raises(InputError, match=message):
        play(make_game("chicken"), agents)


@pytest.mark.slow
@pytest.mark.parametrize(
    "game", [awkward_game(horizon=2), make_game("prisoners_dilemma", horizon=2)]
)
def test_trained_responders_find_the_exact_gap(game):
    policy = Policy.uniform(game)
    found = estimate_exploitability(game, policy, 2000, 2000, seed=0)
    exact = evaluate(game, policy).gap
    assert found.interval[0] <= exact
    assert found.gap == pytest.approx(exact, abs=0.15)


def test_responders_in_a_game_that_agents_leave():
    untrained = SelfPlay(Elimination(), "uniform").train(50).policy
    found = estimate_exploitability(Elimination(), untrained, 500, 1000, seed=0)
    assert found.gap == pytest.approx(0.9 - (0.5 + 0.85) / 2, abs=0.03)


@pytest.mark.parametrize("seats", ["equilibrium", ["equilibrium", "best-response"]])
def test_every_function_takes_the_same_names(seats):
    game = make_game("matrix", payoffs=[[3, -1], [-2, 1]])
    assert menash_pz.evaluate(game, seats).values[0] == pytest.approx(1 / 7)
    assert menash_pz.explain(game, seats).values[0, 0, 0] == pytest.approx(1 / 7)
    match = menash_pz.play(game, seats, 2000, seed=0)
    assert match.means[0] == pytest.approx(1 / 7, abs=0.15)
    assert len(repr(match)) < 400


@pytest.mark.slow
def test_an_equilibrium_is_an_agent_wherever_a_policy_is():
    game = make_game("matrix", payoffs=[[3, -1], [-2, 1]])
    assert menash_pz.exploitability(game, "equilibrium") == pytest.approx(0, abs=1e-9)
    assert menash_pz.best_response(game, "equilibrium", 0).values[0] == pytest.approx(1 / 7)
    assert menash_pz.cross_play(game, {"best": "equilibrium"}).gaps["best"] < 1e-9
    run = menash_pz.SelfPlay(game, seed=0, opponents={"player_1": "equilibrium"})
    assert run.train(10).gap < 1e-9
    seat = menash_pz.seat_env(game, "player_0", "equilibrium")
    seat.reset(seed=0)
    assert seat.step(0)[1] in (3, -1)
