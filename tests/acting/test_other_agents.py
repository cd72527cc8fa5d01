"""Callables in any seat, fixed opponents, and the features that networks read."""

import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper
from study_games import random_policy

from menash_envs import InputError, MarkovGameEnv, make_game
from menash_pz import (
    SelfPlay,
    batched,
    best_response,
    estimate_exploitability,
    evaluate,
    explain,
    exploitability,
    play,
)
from tests.foreign import Together, skewed
from tests.games import BUILT_IN_GAMES, assert_same_result

ALL_IN = {
    "an action": lambda observation, action_mask: int(np.flatnonzero(action_mask)[-1]),
    "probabilities": lambda seen, mask: np.arange(len(mask)) == np.flatnonzero(mask)[-1],
    "batched": batched(lambda seen, masks: (masks * np.arange(1, 6)).argmax(axis=1)),
}


@pytest.mark.parametrize("form", ALL_IN)
def test_a_callable_is_judged_alike_everywhere(form):
    """Who bids all four coins at once is then pushed off the ring of size 1."""
    game, agent = make_game("oshi_zumo", coins=4, size=1), ALL_IN[form]
    assert exploitability(game, agent) == pytest.approx(2)
    assert explain(game, agent).gains[0].T @ game.initial == pytest.approx([1, 1])
    assert play(game, [agent, "best-response"], 5).means == (-1, 1)
    assert estimate_exploitability(game, agent, 300, 20, seed=0).gap == pytest.approx(2)


def test_a_batched_agent_is_asked_in_a_few_calls():
    calls, env = [], MarkovGameEnv(make_game("soccer"), features=True)

    def network(features):
        calls.append(features.shape[1])
        return np.full((len(features), 5), 0.2)

    assert exploitability(env, batched(network)) == pytest.approx(exploitability(env, "uniform"))
    assert set(calls) == set(env.observation_space("player_0").shape)
    assert len(calls) <= 10  # for two seats, with the checks that it does not sample


def test_an_agent_that_samples_is_estimated_and_not_judged_exactly():
    game, rng = make_game("matching_pennies"), np.random.default_rng(0)

    def agent(observation):
        return int(rng.random() < 0.25)

    with pytest.raises(InputError, match="different actions for one observation"):
        exploitability(game, agent)
    assert estimate_exploitability(game, agent, 500, 2000, seed=0).gap == pytest.approx(1, abs=0.1)


def test_an_illegal_answer_is_refused():
    with pytest.raises(InputError, match="action_mask as its second argument"):
        exploitability(make_game("oshi_zumo"), lambda observation: 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_learning_against_a_fixed_policy(seed):
    """On one game in ten, too little exploration buries a best action."""
    game, seat = make_game("random_zero_sum", seed=seed), seed % 2
    fixed = random_policy(game, 5)
    run = SelfPlay(game, seed=0, opponents={game.agents[1 - seat]: fixed})
    result, best = run.train(100_000), best_response(game, fixed, seat).values[seat]
    learned, uniform = (
        evaluate(game, [own, fixed][:: 1 - 2 * seat]).values[seat]
        for own in (result.policy, "uniform")
    )
    assert run.compiled and learned - uniform >= 0.99 * (best - uniform)
    assert result.gap == pytest.approx(best - learned, abs=1e-9)


@pytest.mark.slow
def test_learning_against_a_callable_with_no_model():
    opponents = {"x": lambda observation: [0.2, 0.8]}
    policy = SelfPlay(Together(skewed), seed=0, opponents=opponents).train(2000).policy
    assert play(Together(skewed), opponents | {"y": policy}, 4000, seed=0).means[
        1
    ] == pytest.approx(1 / 3, abs=0.05)
    with pytest.raises(InputError, match="'x'"):
        play(Together(skewed), policy, 5)


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda env: env, BaseParallelWrapper])
def test_a_run_against_opponents_resumes(wrap, tmp_path):
    env = wrap(MarkovGameEnv(make_game("random_general_sum", players=3, states=2)))
    opponents = {"player_1": "uniform"}
    run = SelfPlay(env, seed=0, opponents=opponents)
    run.train(40, checkpoint=tmp_path / "run.npz")
    resumed = SelfPlay.load(tmp_path / "run.npz", env, opponents=opponents)
    assert_same_result(resumed.train(40), run.train(40))
    with pytest.raises(InputError):
        SelfPlay.load(tmp_path / "run.npz", env)


def test_soccer_looks_the_same_from_both_sides():
    game = make_game("soccer")
    one, turned = map(game.state_index, ["A(1, 0) B(2, 2) ball A", "A(2, 1) B(3, 3) ball B"])
    assert game.features[one, 0] == pytest.approx(game.features[turned, 1])


@pytest.mark.parametrize("name", BUILT_IN_GAMES)
def test_features_tell_all_states_apart(name):
    env = MarkovGameEnv(game := make_game(name), features=True)
    steps, states = np.nonzero(game.reachable)
    for player in range(game.num_players):
        assert len(np.unique(env.observations(steps, states, player), axis=0)) == len(steps)
