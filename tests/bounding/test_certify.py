import signal

import numpy as np
import pytest
from check_certify import violations
from pettingzoo.utils import BaseParallelWrapper

from menash_envs import InputError, MarkovGameEnv, from_openspiel, make_game
from menash_pz import SelfPlay, certify, evaluate, exploitability
from tests.cli.running import menash, menash_json
from tests.envs.foreign.listing.comparing import Walk, walk


class Pennies(Walk):
    """Two rounds of matching pennies, with a little noise."""

    length = max_cycles = 2

    def begin(self, seed):
        self.rng = np.random.default_rng(seed)

    def move(self, a, b):
        return (1 if a == b else -1) + self.rng.uniform(-0.1, 0.1)


def lopsided(observation):
    """In `Pennies` its gap is 2: each player gains a half in each round."""
    return [0.75, 0.25]


RANGE = -1.1, 1.1
GAMES = {
    "zero-sum": lambda: make_game("random_zero_sum", horizon=3, states=3),
    "three players": lambda: make_game("random_general_sum", horizon=2, states=2),
    "a discount": lambda: make_game("random_zero_sum", discount=0.7, states=3),
}


@pytest.mark.parametrize("name", GAMES)
def test_the_bound_is_above_the_gap_and_falls_towards_it(name):
    game = GAMES[name]()
    exact = evaluate(game, "uniform")
    early, late = (certify(game, "uniform", episodes, seed=0) for episodes in (3000, 200_000))
    assert exact.gap < late.gap_bound < min(1.35 * exact.gap, early.gap_bound)
    assert (np.array(late.best_responses) > np.add(exact.values, exact.gains)).all()


@pytest.mark.parametrize("name", GAMES)
def test_the_loop_gives_what_compiled_code_gives(name):
    game = GAMES[name]()
    compiled = certify(game, "uniform", 300, seed=3, compiled=True)
    assert certify(game, "uniform", 300, seed=3, compiled=False) == compiled
    assert certify(game, "uniform", 300, seed=4) != compiled


def test_a_correlated_policy_is_judged_as_it_is_played():
    game = make_game("chicken")
    policy = SelfPlay(game, seed=0).train(5000).policy
    bound = certify(game, policy, 300_000, seed=0).gap_bound
    assert exploitability(game, policy) <= bound < evaluate(game, policy, "nash").gap


def test_with_no_model_it_rests_on_what_is_declared():
    proved = certify(Pennies(), lopsided, 4000, seed=0, reward_range=RANGE)
    shared = certify(Pennies(), lopsided, 4000, seed=0, reward_range=RANGE, share_steps=True)
    assert 2 < shared.gap_bound < proved.gap_bound < 3
    assert "(-1.1, 1.1)" in " ".join(proved.assumptions)
    assert set(shared.assumptions) > set(proved.assumptions)


def test_a_trained_policy_in_a_wrapped_game():
    game = make_game("random_zero_sum", horizon=2, states=2)
    env = BaseParallelWrapper(MarkovGameEnv(game))
    policy = SelfPlay(env, seed=0).train(500).policy
    bound = certify(env, policy, 3000, seed=0).gap_bound
    assert exploitability(game, policy) < bound < certify(env, "uniform", 3000, seed=0).gap_bound


def test_an_unseen_jackpot_is_allowed_for():
    def move(self, a, b):
        return 1000.0 * (a == 1 and self.rng.random() < 1e-3)

    env = walk(move, Pennies.begin, 1, max_cycles=1)
    proved = certify(env, lambda observation: [1, 0], 300, seed=0, reward_range=(-1000, 1000))
    assert proved.gap_bound > 1


def sampling_agent():
    rng = np.random.default_rng(0)
    return lambda observation: int(rng.integers(2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs bounds on the rewards"),
        ({"reward_range": (-np.inf, 1)}, "needs bounds on the rewards"),
        ({"reward_range": (-1, 1)}, "reward_range"),
        ({"reward_range": RANGE, "return_range": (-1.5, 1.5)}, "return_range"),
        ({"reward_range": RANGE, "delta": 0}, "delta must"),
        ({"reward_range": RANGE, "policy": sampling_agent()}, "in two ways"),
    ],
)
def test_what_cannot_be_proved_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        certify(Pennies(), **{"policy": lopsided, "episodes": 500, "seed": 0} | options)


def test_a_state_that_hides_the_past_is_refused():
    def move(self, a, b):
        paid = float(self.last == b)
        self.last = a
        return paid

    env = walk(move, lambda self, seed: setattr(self, "last", 0), 3, max_cycles=3)
    with pytest.raises(InputError, match="Markov|hides"):
        certify(env, "uniform", 3000, seed=0, reward_range=(-1, 1))
    with pytest.raises(InputError, match="state all players see"):
        certify(from_openspiel("kuhn_poker"), "uniform")


def test_ctrl_c_leaves_a_valid_bound():
    class Interrupted(Pennies):
        moves = 0

        def move(self, a, b):
            self.moves += 1
            if self.moves == 3000:
                signal.raise_signal(signal.SIGINT)
            return super().move(a, b)

    # A process that was started in the background ignores Ctrl-C.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(UserWarning, match="The bound still holds"):
            proved = certify(Interrupted(), lopsided, 20_000, seed=0, reward_range=RANGE)
    finally:
        signal.signal(signal.SIGINT, inherited)
    assert proved.episodes < 2000
    assert 2 < proved.gap_bound < 4


@pytest.mark.slow
def test_no_bound_is_broken_unless_the_bonus_is_shrunk():
    assert violations(range(60)) == 0
    assert violations(range(60), c_b=0.01) > 3


def test_the_command(tmp_path):
    command = "evaluate", f"{__name__}:Pennies", f"{__name__}:lopsided", "--episodes", "1000"
    said = menash_json(tmp_path, *command, "--certify", "--reward-range", *RANGE, "--delta", "0.1")
    expected = certify(Pennies(), lopsided, 1000, delta=0.1, seed=0, reward_range=RANGE)
    assert said["gap_bound"] == expected.gap_bound
    assert "--reward-range" in menash(tmp_path, *command, "--certify", status=2)
    assert "needs --certify" in menash(tmp_path, *command, "--delta", "0.1", status=2)
    assert "Proved upper bound" in menash(tmp_path, "evaluate", "matrix", "uniform", "--certify")
