"""A long, noisy environment, taken from training to a proof and a benchmark.

    python scripts/jamming.py

docs/tutorials/own_environment.md explains each part.
"""

import numpy as np
from gymnasium.spaces import Discrete, MultiDiscrete
from pettingzoo import ParallelEnv

import menash_envs
import menash_pz
from menash_pz.benchmark import Suite, run_suite

WORTH = [0.0, 1.0, 0.6]  # of a packet on each channel; action 0 does nothing


class Jamming(ParallelEnv):
    metadata = {"name": "jamming"}
    possible_agents = ["sender", "jammer"]

    def action_space(self, agent):
        return Discrete(3)

    def observation_space(self, agent):
        return MultiDiscrete([6, 5])

    def state(self):
        return self.queue, self.battery

    def reset(self, seed=None, options=None):
        self.rng = np.random.default_rng(seed)
        self.agents = list(self.possible_agents)
        self.queue = 0
        self.battery = 4
        self.time = 0
        return self.to_both(np.array(self.state())), self.to_both({})

    def step(self, actions):
        channel = actions["sender"]
        jams = actions["jammer"] > 0 and self.battery >= 2
        is_blocked = jams and actions["jammer"] == channel
        is_sent = channel > 0 and self.queue > 0 and not is_blocked
        reward = is_sent * WORTH[channel] - 0.05 * self.queue + self.rng.normal(0, 0.1)

        arrivals = self.rng.poisson(0.7)
        recharges = self.rng.random() < 0.6
        self.queue = int(min(self.queue - is_sent + arrivals, 5))
        self.battery = int(min(self.battery - 2 * jams + recharges, 4))
        self.time += 1
        is_over = self.time == 30
        if is_over:
            self.agents = []

        observations = self.to_both(np.array(self.state()))
        rewards = {"sender": reward, "jammer": -reward}
        return observations, rewards, self.to_both(False), self.to_both(is_over), self.to_both({})

    def to_both(self, value):
        return dict.fromkeys(self.possible_agents, value)


# Train.
env = Jamming()
result = menash_pz.SelfPlay(env, seed=0, preset="recall").train(3000)
policy = result.policy
print(policy.marginals["jammer"][10, (2, 4)].round(2))

# See that it learns.
print(result.curve[1].new_share, result.curve[-1].new_share)
result.plot("jamming.png")
print(menash_pz.play(env, [policy, "uniform"], seed=0))
print(menash_pz.play(env, ["uniform", "uniform"], seed=0))

# Estimate its gap.
estimate = menash_pz.estimate_exploitability(env, policy, episodes=1000, trials=1000, seed=0)
print(estimate.gap, estimate.interval)

# List the environment, and judge the policy exactly.
game = menash_envs.from_pettingzoo(env)
print(menash_pz.exploitability(game, policy))
print(menash_pz.exploitability(game, "uniform"))

# Prove a bound from episodes.
certificate = menash_pz.certify(game, policy, 1_000_000, seed=0)
print(certificate.gap_bound)

# Compare learners.
learners = ["me-nash-ql", "me-nash-ql(preset=recall)", "nash-vi"]
results = run_suite(Suite([game], learners, seeds=3, episodes=10_000), "jamming-benchmark")
for run in results.runs:
    print(run.learner, run.seed, run.curve[-1].gap)

# Hand the policy to a PettingZoo loop.
agents = menash_pz.PolicyAgents(policy, env, seed=0)
observations, infos = env.reset(seed=0)
agents.reset()
earned = 0.0
while env.agents:
    actions = agents.act(observations, infos)
    observations, rewards, terminations, truncations, infos = env.step(actions)
    earned += rewards["sender"]
print(earned)
