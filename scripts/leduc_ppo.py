"""Trains PPO on Leduc poker by self-play, and plots its exact gap beside uniform play's.

    python scripts/leduc_ppo.py

It needs the `deep` extra and rlcard. The picture is leduc/gap_by_episodes.png.
"""

import pettingzoo

from menash_envs import from_pettingzoo
from menash_pz.benchmark import Suite, run_suite

if __name__ == "__main__":
    leduc = from_pettingzoo(pettingzoo.make("aec", "classic/leduc_holdem-v4"))
    suite = Suite([leduc], ["ippo", "uniform"], seeds=3, episodes=200_000)
    for run in run_suite(suite, "leduc").runs:
        print(f"{run.learner}, seed {run.seed}: gap {run.curve[-1].gap:.3f}")
