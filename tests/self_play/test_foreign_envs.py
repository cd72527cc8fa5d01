import numpy as np
import pettingzoo
import pytest
import supersuit
import tic_tac_toe
from gymnasium import spaces
from shimmy import OpenSpielCompatibilityV0

from menash_envs import InputError, MarkovGameEnv, make_game
from menash_envs.model.state_keys import state_key
from menash_pz import Policy, SelfPlay, estimate_exploitability
from tests.games import Duel, Elimination, assert_same_result


@pytest.mark.parametrize("kind", ["parallel", "aec"])
@pytest.mark.slow
def test_pettingzoos_rock_paper_scissors(kind):
    env = pettingzoo.make(kind, "classic/rps-v2", max_cycles=2)
    policy = SelfPlay(env, seed=0).train(10_000).policy
    assert len(policy.steps) == 10
    joint = policy.table.reshape(-1, 3, 3)
    np.testing.assert_allclose([joint.sum(axis=1), joint.sum(axis=2)], 1 / 3, atol=0.03)


@pytest.mark.slow
def test_pettingzoos_tic_tac_toe_from_a_drawn_opening():
    env, opening = pettingzoo.make("aec", "classic/tictactoe-v3"), (4, 0)
    reset = env.reset

    def reset_to_opening(seed=None, options=None):
        reset(seed=seed)
        for square in opening:
            env.step(square)

    env.reset = reset_to_opening
    start = (2, 0, 0, 0, 1, 0, 0, 0, 0)
    for episodes, is_safe in ((1, False), (3000, True)):
        policy = tic_tac_toe.train(env, episodes)
        assert [tic_tac_toe.chance_of_losing(policy, seat, start) == 0 for seat in (0, 1)] == [
            is_safe
        ] * 2


@pytest.mark.slow
def test_shimmys_oshi_zumo():
    config = {"coins": 3, "size": 1, "min_bid": 1}
    env = OpenSpielCompatibilityV0(game_name="oshi_zumo", config=config)
    run = SelfPlay(env, seed=0, horizon=3, return_range=(-1, 1))
    untrained = SelfPlay(env, "uniform", seed=0, horizon=3).train(50).policy
    result = run.train(1500)
    assert result.curve[-1].lower - 0.05 <= 0 <= result.curve[-1].upper + 0.05
    assert result.gap_bound < 0.1
    before, after = (
        estimate_exploitability(env, p, 300, 300, seed=0) for p in (untrained, result.policy)
    )
    assert after.gap < 0.1 < 0.3 < before.interval[0]


def test_a_supersuit_wrapper_that_changes_rewards():
    game = make_game("matrix", payoffs=[[3, -1], [-2, 1]])
    env = supersuit.clip_reward_v0(MarkovGameEnv(game), -1, 1)  # now it is matching pennies
    run = SelfPlay(env, seed=0)
    result = run.train(3000)
    assert not run.compiled and result.gap is None
    np.testing.assert_allclose(result.policy.marginals["player_0"], 0.5, atol=0.02)


@pytest.mark.parametrize(
    ("mask_in", "ending"),
    [("observation", "termination"), ("info", "truncation"), ("info", "both")],
)
def test_masks_offsets_names_endings_and_reused_buffers(mask_in, ending):
    env = Duel(mask_in, ending)
    result = SelfPlay(env, seed=0, horizon=5).train(3000)
    assert result.steps == 6000
    assert len(set(env.seeds)) == 3000 and None not in env.seeds
    observations, _ = env.reset()
    for agent, chance in zip(env.possible_agents, (3 / 7, 2 / 7)):
        expected = [chance, 1 - chance, 0]
        np.testing.assert_allclose(
            result.policy.distribution(agent, 0, observations), expected, atol=0.02
        )


def test_agents_that_leave_early():
    env = Elimination()
    result = SelfPlay(env, seed=0).train(2000)
    assert (result.curve[-1].lower, result.curve[-1].upper) == pytest.approx((0.9, 0.9), abs=0.02)
    assert result.policy.distribution("b", 0, env.reset()[0]).tolist() == [1, 0]


def test_states_are_compared_by_value():
    assert state_key({"a": np.array(1), "b": (2.0, [3])}) == state_key(
        {"b": [2, np.array([3.0])], "a": 1}
    )
    assert state_key(np.float32([0.5, -0.0])) == state_key((0.5, 0))
    distinct = [
        1,
        "1",
        (1,),
        ((1,),),
        -1,
        None,
        {"1": 1},
        (1, 2),
        (2, 1),
        np.eye(2),
        np.eye(2).ravel(),
    ]
    assert len(set(map(state_key, distinct))) == len(distinct)


def test_errors_name_their_cure():
    continuous = Duel()
    continuous.action_space = lambda agent: spaces.Box(0, 1)
    for env, options, message in [
        (Duel(), {"preset": "certified"}, "Give the most steps as horizon"),
        (continuous, {"horizon": 2}, "need Discrete actions"),
        (Duel(scale=1), {"reward_range": (-1, 1)}, "Pass a reward_range"),
        (Duel(scale=np.nan), {"horizon": 2}, "finite"),
        (Duel(), {"horizon": 2, "return_range": (-1, 1)}, "Pass a return_range"),
        (Duel(), {"horizon": 2, "state_fn": lambda env, seen: object()}, "Pass a state_fn"),
    ]:
        with pytest.raises(InputError, match=message):
            SelfPlay(env, seed=0, **options).train(200)


def test_what_was_learned_survives_too_many_states(tmp_path):
    def by_seed(env, observations):
        return env.seeds[-1]

    run = SelfPlay(Duel(), seed=0, horizon=2, state_fn=by_seed, max_states=21)
    with pytest.raises(InputError, match="raise max_states"):
        run.train(100)
    run.save(tmp_path / "run.npz")
    run.result().policy.save(tmp_path / "policy.npz")
    assert Policy.load(tmp_path / "policy.npz").agents == (("red", 1), 7)
    resumed = SelfPlay.load(tmp_path / "run.npz", Duel(), state_fn=by_seed, max_states=1000)
    whole = SelfPlay(Duel(), seed=0, horizon=2, state_fn=by_seed).train(100)
    assert_same_result(whole, resumed.train(90))
