"""Each copy must do exactly what a single environment does with that copy's seed."""

import numpy as np
import pettingzoo
import pytest
from gymnasium import spaces
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from menash_envs import InputError, MarkovGameEnv, VectorGameEnv, from_pettingzoo, make_game
from tests.games import awkward_game

COPIES = 5


class Dials(pettingzoo.ParallelEnv):
    """Compound actions, actions that start at 3, and observations that are dicts."""

    metadata, possible_agents = {"name": "dials"}, ["a", "b"]

    def action_space(self, agent):
        return spaces.MultiDiscrete([2, 3]) if agent == "a" else spaces.Discrete(2, start=3)

    def observation_space(self, agent):
        return spaces.Dict(total=spaces.Discrete(9), time=spaces.Discrete(3))

    def reset(self, seed=None, options=None):
        self.agents, self.total, self.time = ["a", "b"], 0, 0
        return self.observe(), {"a": {}, "b": {}}

    def observe(self):
        return {agent: {"total": self.total, "time": self.time} for agent in self.possible_agents}

    def step(self, actions):
        self.total += int(actions["a"][1]) + int(actions["b"]) - 3
        self.time += 1
        is_over = dict.fromkeys(self.agents, self.time == 2)
        rewards = {"a": float(actions["a"][0]), "b": float(self.total)}
        self.agents = [] if self.time == 2 else self.agents
        return self.observe(), rewards, is_over, dict.fromkeys(is_over, False), {"a": {}, "b": {}}


GAMES = {
    "masks and early endings": lambda: awkward_game(counts=(2, 3, 2), zero_sum=False),
    "many outcomes": lambda: make_game("random_zero_sum", states=40),
    "features": lambda: make_game("soccer", horizon=4),
    "no horizon": lambda: make_game("big_match", discount=0.3),
    "listed": lambda: from_pettingzoo(pettingzoo.make("parallel", "classic/rps-v2", max_cycles=2)),
    "compound": lambda: from_pettingzoo(Dials()),
}


def unbatched(space, batch):
    return list(iterate(batch_space(space, COPIES), batch))


@pytest.mark.parametrize("kind", [{}, {"one_hot": True}, {"features": True}], ids=str)
@pytest.mark.parametrize("name", GAMES)
def test_copies_agree_with_single_environments(name, kind):
    game = GAMES[name]()
    envs = VectorGameEnv(game, COPIES, **kind)
    singles = [MarkovGameEnv(game, **kind) for _ in range(COPIES)]
    observations, infos = envs.reset(seed=7)
    expected = [env.reset(seed=7 + copy) for copy, env in enumerate(singles)]
    for agent in envs.agents:
        envs.action_space(agent).seed(0)
    endings = 0
    for _ in range(30):
        chosen, batch = {}, {}
        for agent in envs.agents:
            seen = unbatched(envs.observation_space(agent), observations[agent])
            np.testing.assert_equal(seen, [shown[agent] for shown, _ in expected])
            masks = [info[agent]["action_mask"] for _, info in expected]
            np.testing.assert_equal(infos[agent]["action_mask"], masks)
            space = envs.action_space(agent)
            chosen[agent] = [space.sample() for _ in singles]
            batch[agent] = concatenate(space, chosen[agent], create_empty_array(space, COPIES))

        observations, *batched, infos = envs.step(batch)
        for copy, env in enumerate(singles):
            shown, *single, info = env.step({agent: chosen[agent][copy] for agent in chosen})
            for agent in envs.agents:
                assert [part[agent][copy] for part in batched] == [part[agent] for part in single]
                assert infos[agent]["illegal_action"][copy] == info[agent]["illegal_action"]
                final = unbatched(envs.observation_space(agent), infos[agent]["final_obs"])
                np.testing.assert_equal(final[copy], shown[agent])
            endings += not env.agents
            expected[copy] = (shown, info) if env.agents else env.reset()
    assert endings >= COPIES


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ([0, 1, 0], "for each of the 2 copies"),
        ([0.0, 1.0], "integer action"),
        ([0, 2], "not one of Discrete"),
        ([-1, 0], "not one of Discrete"),
    ],
)
def test_bad_actions_are_refused(actions, message):
    envs = VectorGameEnv(make_game("chicken"), 2)
    with pytest.raises(InputError, match="call reset"):
        envs.step(dict.fromkeys(envs.agents, np.zeros(2, int)))
    envs.reset()
    with pytest.raises(InputError, match=message):
        envs.step(dict.fromkeys(envs.agents, actions))
    with pytest.raises(InputError, match="for each of"):
        envs.step({"player_0": [0, 0]})


def test_what_cannot_be_copied_is_refused():
    with pytest.raises(InputError, match="from_pettingzoo"):
        VectorGameEnv(Dials(), 2)
    with pytest.raises(InputError, match="too many"):
        VectorGameEnv(make_game("chicken"), 10**10)
    with pytest.raises(InputError, match="fewer copies"):
        VectorGameEnv(make_game("soccer"), 10**6, one_hot=True)
