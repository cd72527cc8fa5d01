"""Three players learn a coarse correlated equilibrium of a general-sum game, and then play it.

python scripts/three_players.py [EPISODES]
"""

import sys

import numpy as np
import pettingzoo

import menash_pz

episodes = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000

env = pettingzoo.make("parallel", "menash/common_resource-v0", players=3)
result = menash_pz.SelfPlay(env, "multi-me-nash-ql", seed=0, equilibrium="cce").train(episodes)

judged = menash_pz.evaluate(env.unwrapped.game, result.policy)
print(f"CCE gap: {judged.gap:.4f}")
print("Values:", np.round(judged.values, 3))

# The agents share one correlation device, which a CCE needs.
agents = menash_pz.PolicyAgents(result.policy, env, seed=0)
observations, infos = env.reset(seed=0)
agents.reset()
while env.agents:
    actions = agents.act(observations, infos)
    observations, rewards, terminations, truncations, infos = env.step(actions)
    print(actions, rewards)
