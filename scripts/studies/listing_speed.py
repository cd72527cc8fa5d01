"""What `from_pettingzoo` costs, counted in the environment's own moves.

python scripts/studies/listing_speed.py    # chess needs `pip install chess`
"""

import importlib.util
import random
import statistics
import time

import numpy as np
import pettingzoo
from applied_games import Jamming, exact_game
from gymnasium import spaces

from menash_envs import InputError, from_pettingzoo
from menash_pz import exploitability

REPEATS = 5


def seconds_a_move(env, moves):
    """In PettingZoo's own loop, with a random legal action for each turn."""
    rng = random.Random(0)
    began = time.process_time()
    made = 0
    while made < moves:
        env.reset(seed=made)
        for _ in env.agent_iter():
            observation, _, terminated, truncated, _ = env.last()
            if terminated or truncated:
                env.step(None)
            else:
                env.step(rng.choice(observation["action_mask"].nonzero()[0]))
                made += 1
    return (time.process_time() - began) / made


def timed_listing(env):
    """The seconds, and the game or the refusal."""
    began = time.process_time()
    try:
        answer = from_pettingzoo(env, progress=False)
    except InputError as refusal:
        answer = refusal
    return time.process_time() - began, answer


def report(name, moves):
    costs = []
    for _ in range(REPEATS):
        move = seconds_a_move(pettingzoo.make("aec", name), moves)
        seconds, answer = timed_listing(pettingzoo.make("aec", name))
        costs.append(seconds / move)
    print(f"{name}: {seconds:.1f} s, the time of {statistics.median(costs):,.0f} moves")
    print(f"    from {min(costs):,.0f} to {max(costs):,.0f}; {answer}")


class Corridor(pettingzoo.ParallelEnv):
    """Four lanes, `depth` cells long. Each joint action has two branches."""

    def __init__(self, depth):
        self.metadata = {"name": "corridor"}
        self.possible_agents = ["a", "b"]
        self.depth = depth

    def action_space(self, agent):
        return spaces.Discrete(4)

    def observation_space(self, agent):
        return spaces.MultiDiscrete([self.depth + 1, 4])

    def reset(self, seed=None, options=None):
        self.rng = np.random.default_rng(seed)
        self.agents = ["a", "b"]
        self.place = 0, 0
        return dict.fromkeys("ab", self.place), {"a": {}, "b": {}}

    def step(self, actions):
        slips = self.rng.random() < 0.2
        self.place = self.place[0] + 1, (actions["a"] + actions["b"] + slips) % 4
        is_over = self.place[0] == self.depth
        if is_over:
            self.agents = []
        return (
            dict.fromkeys("ab", self.place),
            {"a": self.place[1], "b": -self.place[1]},
            dict.fromkeys("ab", is_over),
            dict.fromkeys("ab", False),
            {"a": {}, "b": {}},
        )


def report_depth(depth):
    runs = [timed_listing(Corridor(depth)) for _ in range(3)]
    branches = runs[0][1].num_states * 16 * 2
    seconds = statistics.median(seconds for seconds, _ in runs)
    print(f"corridor of {depth}: {branches:,} branches, {seconds / branches * 1e6:.0f} us each")


def report_noise():
    env = Jamming(length=20)
    seconds, game = timed_listing(env)
    difference = exploitability(game, "uniform") - exploitability(exact_game(env), "uniform")
    print(f"jamming: {seconds:.0f} s; its gap differs from that of its rules by {difference:.1g}")


if __name__ == "__main__":
    report_noise()
    report("classic/tictactoe-v3", 20_000)
    report("classic/connect_four-v3", 10_000)
    report("classic/go-v6", 1000)
    if importlib.util.find_spec("chess"):
        report("classic/chess-v6", 1000)
    report_depth(200)
    report_depth(2000)
