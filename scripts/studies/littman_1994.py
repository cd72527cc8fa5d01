"""The experiment of Littman's "Markov games as a framework for multi-agent reinforcement learning".

    python scripts/studies/littman_1994.py

Each learner gets a million steps of soccer, with a discount of 0.9. Its policy then plays a random
player, and a challenger: Q-learning, trained for a million steps against that policy. A test ends
in a draw with chance 0.1 a step. That is what the discount means, so its odds are computed exactly.
"""

import numpy as np
from study_games import train_for_steps
from study_tables import digits, header, row

from menash_envs import make_game
from menash_envs.model.game import remade, stored_rules
from menash_pz import SelfPlay, best_response, evaluate

SEEDS = range(21, 26)
STEPS = 10**6
SOCCER = make_game("soccer", discount=0.9)
RANDOM = {"opponents": {"player_1": "uniform"}}
Q_LEARNING = {"learner": "independent-q", "returns": "last"}
ROWS = {
    "Minimax-Q, against itself": {"learner": "minimax-q"},
    "Q-learning, against a random player": Q_LEARNING | RANDOM,
    "Q-learning, against itself": Q_LEARNING,
    "ME-Nash-QL, `practical`": {},
    "ME-Nash-QL, `recall`": {"preset": "recall"},
}


def goals_game():
    """Soccer in which each player is paid for its own goals, so values are chances of winning."""
    _, table = stored_rules(SOCCER)
    goals = table._replace(rewards=np.maximum(table.rewards, 0))
    return remade(SOCCER, transitions=goals, reward_range=None, return_range=None)


def trained(seed, **options):
    return train_for_steps(SelfPlay(SOCCER, seed=seed, **options), SOCCER, STEPS).policy


def figures(goals, seed, options):
    policy = trained(seed, **options)
    challenger = trained(seed, **Q_LEARNING, opponents={"player_0": policy})
    for other in ("uniform", challenger):
        won, lost = evaluate(goals, [policy, other], "nash").values
        yield won / (won + lost) if won + lost > 1e-12 else np.nan
    yield -best_response(SOCCER, [policy, "uniform"], 1).values[0]
    yield np.nan if "opponents" in options else evaluate(SOCCER, policy).gap


if __name__ == "__main__":
    header("Learner", "Won against random", "Against a challenger", "Exact loss", "Exact gap")
    for label, chosen in ROWS.items():
        *shares, loss, gap = np.median([list(figures(goals_game(), s, chosen)) for s in SEEDS], 0)
        row(
            label,
            *(f"{share:.1%}" for share in shares),
            digits(loss),
            digits(gap) if gap >= 0 else "",
        )
