"""How an agent is called, and which agents can be judged exactly."""

import random

import numpy as np
import pytest

import menash_pz
from menash_envs import InputError, Outcome, build_game, make_game
from menash_pz.evaluation import exact, free_memory

DILEMMA = [[[3, 3], [0, 4]], [[4, 0], [1, 1]]]
PLACE = "A(0, 2) B(0, 0) ball A"  # which soccer cannot reach at step 0


def dilemma(rounds):
    """Its states are the start, and then the last joint action: CC, CD, DC or DD."""
    return build_game(
        "start",
        lambda state, moves: [Outcome(1, moves, DILEMMA[moves[0]][moves[1]])],
        actions=[[0, 1]] * 2,
        horizon=rounds,
        states=["start", (0, 0), (0, 1), (1, 0), (1, 1)],
    )


class Grudger:
    """In the second seat, it defects for good after `patience` defections in a row."""

    def __init__(self, patience):
        self.patience = patience
        self.reset()

    def reset(self):
        self.run = 0

    def __call__(self, seen):
        if self.run < self.patience:
            self.run = self.run + 1 if seen[1] in (3, 4) else 0
        return int(self.run == self.patience)


@pytest.mark.parametrize(
    "agent",
    [
        lambda observation, agent: int(agent == "player_1"),
        lambda observation, agent_id=None: int(agent_id == "player_1"),
        lambda observation, agent, action_mask: int(agent == "player_1") * action_mask[1],
        lambda observation, mask, /, *, name: int(name == "player_1") * mask[1],
        menash_pz.batched(lambda seen, agent: np.full(len(seen), int(agent == "player_1"))),
    ],
)
def test_an_agent_can_ask_for_its_name(agent):
    game = make_game("matching_pennies")
    assert menash_pz.evaluate(game, agent).values == (-1, 1)
    assert menash_pz.play(game, agent, 2).means == (-1, 1)


def test_parameters_that_are_not_understood():
    game = make_game("matching_pennies")
    with pytest.warns(UserWarning, match="'player' is given the action mask"):
        menash_pz.evaluate(game, lambda seen, player: 0)
    with pytest.raises(InputError, match="cannot be filled"):
        menash_pz.evaluate(game, lambda seen, reward, done: 0)


@pytest.mark.parametrize("as_method", [False, True])
def test_an_agent_is_reset_between_episodes(as_method):
    grudger = Grudger(1).__call__ if as_method else Grudger(1)
    match = menash_pz.play(dilemma(4), [lambda seen: 1, grudger], 3, seed=0)
    assert match.returns[:, 0].tolist() == [7] * 3


@pytest.mark.parametrize("patience", [1, 5])
def test_an_agent_that_remembers_is_refused(patience):
    with pytest.raises(InputError, match="If it remembers"):
        menash_pz.evaluate(dilemma(8), ["uniform", Grudger(patience)])


@pytest.mark.parametrize("seed", range(10))
def test_an_agent_that_explores_one_time_in_a_hundred_is_refused(seed):
    rng = random.Random(seed)

    def agent(seen):
        action = rng.randrange(2) if rng.random() < 0.01 else 0
        return np.eye(2)[action] if seed % 2 else action

    with pytest.raises(InputError, match="If it samples"):
        menash_pz.exploitability(make_game("matching_pennies"), [agent, "uniform"])


def test_explain_shows_no_play_that_is_made_up():
    game = make_game("soccer", horizon=3)
    rows = menash_pz.explain(game, lambda seen: 2).rows(PLACE, 0)
    assert [row["probability"] for row in rows[:5]] == [0, 0, 1, 0, 0]

    rows = menash_pz.explain(game, "equilibrium").rows(PLACE, 0)
    assert (rows[0]["value"], rows[0]["gain"]) == pytest.approx((1, 0))

    table = {tuple(place): 0 for place in np.argwhere(game.reachable).tolist()}
    for agent in (menash_pz.solve(game).policy, lambda seen: table[tuple(seen.tolist())]):
        with pytest.warns(UserWarning, match="never reaches"):
            why = menash_pz.explain(game, agent)
            row = why.rows(PLACE, 0)[0]
        assert np.isnan([row["probability"], row["value"], row["gain"]]).all()
        assert game.initial @ why.values[0] == pytest.approx(menash_pz.evaluate(game, agent).values)


def test_judging_in_blocks_of_steps_changes_nothing(monkeypatch):
    game = make_game("random_general_sum", horizon=7)
    policy = menash_pz.SelfPlay(game, seed=0).train(50, record=False).policy
    whole = menash_pz.evaluate(game, policy, "ce")
    monkeypatch.setattr(exact, "BLOCK_CELLS", 1)
    assert menash_pz.evaluate(game, policy, "ce") == whole


def test_a_job_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(free_memory, "_room", lambda: 3e8)
    game = make_game("soccer", horizon=3000)
    for job in (menash_pz.solve, lambda game: menash_pz.explain(game, "uniform")):
        with pytest.raises(InputError, match="GB"):
            job(game)
