"""How well a plain environment is learned, with no model and no argument.

    python scripts/studies/own_environments.py applied clocks large soccer

Gaps are exact, as shares of uniform play's, and are medians over the seeds.
"""

import argparse
import logging
import warnings

import numpy as np
from applied_games import (
    CLOCKED,
    GENERAL_SUM,
    ZERO_SUM,
    clocked_game,
    exact_game,
    exact_gap,
    large_jamming,
)
from pettingzoo import ParallelEnv
from study_games import uniform_gap

from menash_envs import MarkovGameEnv, make_game
from menash_pz import Policy, SelfPlay, exploitability
from menash_pz.policy.policy import stored_cells

SEEDS = range(3)
EPISODES = 3000
PRESETS = {"default": {}, "recall": {"preset": "recall"}}


def median_share(make_env, game, episodes=EPISODES, **options):
    """The gap, and the seconds of training."""
    found = []
    for seed in SEEDS:
        run = SelfPlay(make_env(), seed=seed, **options)
        run.train(episodes, record=False)
        result = run.result()
        found.append((exact_gap(make_env(), game, result.policy), result.curve[-1].seconds))
    gap, seconds = np.median(found, axis=0)
    return gap / uniform_gap(game), seconds


def applied():
    for games, rival in ((ZERO_SUM, "nash-vi"), (GENERAL_SUM, "multi-nash-vi")):
        learners = PRESETS | {rival: {"learner": rival}}
        print("game", *learners, sep=" | ")
        table = []
        for name, make_env in games.items():
            game = exact_game(make_env())
            table.append([median_share(make_env, game, **given)[0] for given in learners.values()])
            print(name, *(f"{share:.1%}" for share in table[-1]), sep=" | ", flush=True)
        means = np.exp(np.log(np.maximum(table, 1e-4)).mean(axis=0))
        print("geometric mean", *(f"{mean:.1%}" for mean in means), sep=" | ")


def clocks():
    print("game | preset | with no argument | share_steps=False")
    for name, make_env in CLOCKED.items():
        game = clocked_game(make_env())
        for preset, options in PRESETS.items():
            found, _ = median_share(make_env, game, **options)
            told, _ = median_share(make_env, game, share_steps=False, **options)
            print(f"{name} | {preset} | {found:.1%} | {told:.1%}", flush=True)


def large():
    game = exact_game(large_jamming())
    for name, options in (("recall", PRESETS["recall"]), ("nash-vi", {"learner": "nash-vi"})):
        share, seconds = median_share(large_jamming, game, 30_000, **options)
        print(f"large jamming | {name} | {share:.1%} | {seconds:.0f} s", flush=True)


class Plain(ParallelEnv):
    """Plays a built-in game, and declares nothing of it."""

    metadata = {"name": "plain"}

    def __init__(self, game):
        self.inner = MarkovGameEnv(game)
        self.possible_agents = self.inner.possible_agents

    @property
    def agents(self):
        return self.inner.agents

    def action_space(self, agent):
        return self.inner.action_space(agent)

    def observation_space(self, agent):
        return self.inner.observation_space(agent)

    def reset(self, seed=None, options=None):
        return self.inner.reset(seed=seed)

    def step(self, actions):
        return self.inner.step(actions)

    def state(self):
        return self.inner.state()


def episodes_to_a_tenth(env, game, seed, options):
    run = SelfPlay(env, seed=seed, **options)
    while True:
        policy = run.train(max(run.episodes // 20, 500), record=False).policy
        on_game = Policy.on_game(game, policy.steps, policy.states, stored_cells(policy)[1])
        gap = exploitability(game, on_game.replaced(shares_steps=policy.shares_steps))
        if gap <= uniform_gap(game) / 10:
            return run.episodes


def soccer():
    game = make_game("soccer")
    print("soccer, episodes to 10% | built in | plain")
    for preset, options in PRESETS.items():
        medians = [
            np.median([episodes_to_a_tenth(make(game), game, seed, options) for seed in SEEDS])
            for make in (MarkovGameEnv, Plain)
        ]
        print(preset, *(f"{median:,.0f}" for median in medians), sep=" | ", flush=True)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (applied, clocks, large, soccer)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    warnings.simplefilter("ignore")
    logging.disable()
    for study in parser.parse_args().studies:
        studies[study]()
