"""An environment is learned as the game that it is, or refused."""

import numpy as np
import pyspiel
import pytest
import shimmy
from gymnasium import spaces
from pettingzoo.utils import parallel_to_aec
from pettingzoo.utils.wrappers import MultiEpisodeParallelEnv

from menash_envs import InputError, MarkovGameEnv, make_game
from menash_pz import PolicyAgents, SelfPlay, play
from tests.foreign import SKEWED, InTurn, Together, aec_return, skewed


def settle_skewed(moves):
    return skewed([dict(zip("xy", moves))]) if len(moves) == 2 else {}


def opening(policy, env, agent):
    return policy.distribution(agent, 0, env.reset(seed=0)[0])[0]


HIDDEN = {
    "from both": lambda agent, moves: len(moves),
    "from the second": lambda agent, moves: len(moves) + 10 * sum(moves) * (agent == "x"),
}


@pytest.mark.parametrize("preset", ["certified", "practical"])
def test_a_move_that_the_state_shows_and_the_mover_cannot_see(preset):
    env = InTurn("xy", settle_skewed, HIDDEN["from both"])
    run = SelfPlay(env, preset=preset, seed=0, horizon=2, state_fn=lambda env, _: tuple(env.moves))
    with pytest.raises(InputError, match="tells 'y' more than it has observed.*state_fn"):
        run.train(200)


@pytest.mark.slow
@pytest.mark.parametrize("show", HIDDEN)
def test_a_hidden_move_is_never_certified(show, tmp_path):
    env = InTurn("xy", settle_skewed, HIDDEN[show])
    run = SelfPlay(env, preset="certified", seed=0, horizon=2, return_range=(-1, 1))
    with pytest.raises(InputError, match="games whose state all see"):
        run.train(20_000, target_gap=0.1, checkpoint=tmp_path / "run.npz")
    resumed = SelfPlay.load(tmp_path / "run.npz", env)
    assert not resumed.result().certified
    with pytest.raises(InputError, match="games whose state all see"):
        resumed.train(1)


def test_the_advised_cure_for_a_hidden_move_works():
    env = InTurn("xy", settle_skewed, lambda agent, moves: len(moves) // 2, parallelizable=True)
    policy = SelfPlay(env, seed=0, horizon=1).train(10_000).policy
    assert policy.table.reshape(2, 2).sum(axis=1)[0] == pytest.approx(3 / 7, abs=0.02)


def test_a_move_that_is_seen_is_learned_and_the_result_says_what_it_rests_on():
    env = InTurn("xy", settle_skewed, lambda agent, moves: len(moves) + 10 * sum(moves))
    result = SelfPlay(env, preset="certified", seed=0, horizon=2).train(3000)
    assert "no episode has contradicted" in result.assumptions[0]
    assert aec_return(env, result.policy, "x") == pytest.approx(SKEWED.min(axis=1).max())


def test_a_past_that_matters_and_is_not_shown():
    def pay(history):
        return skewed([{"x": history[0]["x"], "y": history[-1]["y"]}]) if len(history) == 3 else {}

    with pytest.raises(InputError, match="not Markov"):
        SelfPlay(Together(pay, length=3), seed=0).train(3000)
    unchecked = SelfPlay(Together(pay, length=3), seed=0, check_states=False).train(300)
    assert "was not checked" in unchecked.assumptions[0]


def test_noise_is_not_taken_for_a_hidden_past():
    rng = np.random.default_rng(0)

    def pay(history):
        won = (skewed(history)["x"] + rng.uniform(-1, 1)) / 2
        return {"x": won, "y": -won}

    assert SelfPlay(Together(pay, length=3), seed=0).train(4000).episodes == 4000


def test_a_constant_sum_is_as_good_as_zero():
    env = Together(lambda history: {name: own + 5 for name, own in skewed(history).items()})
    policy = SelfPlay(env, "me-nash-ql", seed=0, reward_range=(4, 6)).train(10_000).policy
    assert opening(policy, env, "y") == pytest.approx(2 / 7, abs=0.02)


def test_a_sum_that_varies_is_refused():
    with pytest.raises(InputError, match="not zero-sum or constant-sum.*multi-me-nash-ql"):
        SelfPlay(Together(lambda history: history[-1]), "me-nash-ql", seed=0).train(100)


class MadeByReset(Together):
    def __init__(self):
        self.max_cycles = 1

    def reset(self, seed=None, options=None):
        super().__init__(skewed, space=spaces.Discrete(2, seed=seed))
        return super().reset()


def test_spaces_and_agents_may_wait_for_reset():
    policy = SelfPlay(MadeByReset(), seed=0).train(10_000).policy
    assert opening(policy, MadeByReset(), "x") == pytest.approx(3 / 7, abs=0.02)


@pytest.mark.parametrize(
    "space",
    [
        spaces.MultiDiscrete([3, 2], start=[4, -1]),
        spaces.MultiDiscrete([[2, 1], [2, 2]]),
        spaces.MultiBinary(3),
        spaces.Tuple([spaces.Discrete(2), spaces.MultiBinary(2)]),
        spaces.Dict(jump=spaces.Discrete(2), aim=spaces.Tuple([spaces.Discrete(3, start=1)])),
    ],
    ids=str,
)
def test_compound_actions(space):
    space.seed(1)
    wanted = {name: spaces.flatten(space, space.sample()).tolist() for name in "xy"}

    def hits(actions):
        return [spaces.flatten(space, actions[name]).tolist() == wanted[name] for name in "xy"]

    def pay(history):
        first, second = hits(history[-1])
        return {"x": first - second, "y": second - first}

    env = Together(pay, space=space)
    agents = PolicyAgents(SelfPlay(env, seed=0).train(2000).policy, env, seed=0)
    agents.reset()
    assert hits(agents.act(*env.reset())) == [True, True]


def test_an_aec_agent_that_leaves_early():
    def make():
        order = "xyzxzz"
        pay = lambda moves: {order[len(moves) - 1]: moves[-1]}  # noqa: E731
        return InTurn(order, pay, lambda agent, moves: len(moves), leave=True)

    policy = SelfPlay(make(), seed=0, horizon=6).train(2000).policy
    assert play(make(), policy, 20, seed=0).means == (2, 1, 3)
    assert aec_return(make(), policy, "z") == 3


@pytest.mark.parametrize(
    "seats", [["y", "y", "xy", "xy"], ["xy", "xy", "x", "x"], ["y", "xy", "x"]]
)
def test_turn_keeps_count_as_agents_come_and_go(seats):
    def make():
        def pay(history):
            return {name: int(own == len(history) % 2) for name, own in history[-1].items()}

        return Together(pay, len(seats), seated=seats.__getitem__)

    policy = SelfPlay(make(), "multi-me-nash-ql", seed=0).train(2000).policy
    rounds = sum("x" in present for present in seats)
    assert aec_return(parallel_to_aec(make()), policy, "x") == rounds


def test_a_shimmy_game_keeps_its_settings():
    def make():
        return shimmy.OpenSpielCompatibilityV0(env=pyspiel.load_game("nim(pile_sizes=1;2)"))

    policy = SelfPlay(make(), seed=0, horizon=3, return_range=(-1, 1)).train(500).policy
    assert play(make(), [policy, "uniform"], 30, seed=0).means == (1, -1)


def test_a_wrapper_that_plays_past_the_horizon_is_not_cut_in_silence():
    env = MarkovGameEnv(make_game("matrix", payoffs=[[1, 1], [1, 1]], horizon=2))
    env = MultiEpisodeParallelEnv(env, 4)
    assert play(env, "uniform", 3).means == (8, -8)
    env.max_cycles = 1
    assert play(env, "uniform", 3).means == (8, -8)
    assert SelfPlay(env).train(3).steps == 3 * 8
    with pytest.raises(InputError, match="horizon"):
        SelfPlay(env, preset="certified").train(3)
    assert play(env, "uniform", 3, horizon=8).means == (8, -8)
