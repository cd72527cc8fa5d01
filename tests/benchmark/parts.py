"""What several tests of the benchmark use."""

import pickle

import numpy as np

from menash_pz.benchmark import Trainer


def gaps(results):
    return [(row["learner"], row["seed"], row["episodes"], row["gap"]) for row in results.rows()]


class Counter(Trainer):
    """Plays on a copy of its environment, in tens, and leans ever more to action 0."""

    def start(self, make_env, seed):
        self.env, self.played = pickle.loads(pickle.dumps(make_env(features=True))), 0

    def train(self, episodes):
        for _ in range(-(-episodes // 10) * 10):
            self.env.reset()
            self.env.reset()  # a reset alone is no episode
            while self.env.agents:
                self.env.step(dict.fromkeys(self.env.agents, 0))
            self.played += 1

    def agents(self):
        def agent(features):
            assert features.dtype == np.float32
            return [1 - 0.5 / (1 + self.played), 0.5 / (1 + self.played)]

        return agent
