"""What each part of the `practical` preset buys, and how regret grows.

    python scripts/studies/ablation.py

Each figure is the median over five seeds of the final gap, as a share of uniform play's.
"""

import numpy as np
from study_games import coin_rewards, fixed, seeded, uniform_gap
from study_tables import header, percent, row

from menash_envs import make_game
from menash_pz import SelfPlay, exploitability
from menash_pz.custom import MENashQL, per_joint_action
from menash_pz.learners.me_nash import practical
from menash_pz.learners.me_nash.calibration import PRACTICAL
from menash_pz.learners.optimistic.choices import OWN_BOUNDS
from menash_pz.learners.optimistic.lower_order_bonus import cells_to_refresh
from menash_pz.learners.optimistic.values import improve_policy, set_q

SEEDS = range(21, 26)
GAMES = {
    "Dense": (seeded("random_zero_sum"), 300_000),
    "H=20": (seeded("random_zero_sum", horizon=20, states=5), 30_000),
    "Coin rewards": (lambda seed: coin_rewards(3, 5, 3, seed), 100_000),
    "Lock": (seeded("combination_lock"), 10_000),
    "Soccer, H=6": (fixed(make_game("soccer", horizon=6)), 100_000),
}


def update_with_running_minimum(t, transition):
    step, row, played, _, _ = transition
    practical.count_and_average(t, transition)
    for cell in cells_to_refresh(t.lower_order, t.rows, t.values.sides, row, played):
        upper, lower = t.values.q[cell]
        practical.update_q(t, step, row, cell)
        set_q(t.rows, t.values, row, cell, 0, min(t.values.q[cell, 0], upper))
        set_q(t.rows, t.values, row, cell, 1, min(t.values.q[cell, 1], lower))
    improve_policy(t.rows, t.values, row)
    practical.settle_references(t, step, row)


def update_with_line_13(t, transition):
    """The policy is solved only when both bounds of the played cell have taken a new estimate."""
    step, row, played, _, _ = transition
    practical.count_and_average(t, transition)
    for cell in cells_to_refresh(t.lower_order, t.rows, t.values.sides, row, played):
        practical.update_q(t, step, row, cell)
    both_fell = True
    for side in range(2):
        drop = t.values.sides.v_max[step, side] - t.values.q[played, side]
        both_fell &= drop > 0 and drop >= t.drop[played, side]
        t.drop[played, side] = drop
    if both_fell:
        improve_policy(t.rows, t.values, row)
    practical.settle_references(t, step, row)


class WithRunningMinimum(MENashQL):
    def hook_functions(self):
        return super().hook_functions() | {"update": update_with_running_minimum}


class WithLine13(MENashQL):
    arrays = {"drop": per_joint_action(2)}  # of Q, at the cell's last visit

    def hook_functions(self):
        return super().hook_functions() | {"update": update_with_line_13}


def recalibrated(**constants):
    learner = MENashQL()
    learner.calibrations = {OWN_BOUNDS: PRACTICAL[OWN_BOUNDS].with_constants(**constants)}
    return learner


VARIANTS = {
    "`practical`": MENashQL,
    "no own bounds": lambda: MENashQL(own_bounds=False),
    "with strategic exploration": lambda: MENashQL(exploration="strategic"),
    "no reference-advantage": lambda: recalibrated(reference=False),
    "no early settlement": lambda: recalibrated(settlement=-np.inf),
    "with the test of line 13": WithLine13,
    "with a running minimum of Q": WithRunningMinimum,
    "no own bounds, and the last policy": lambda: MENashQL(returns="last"),
    "no sharing of steps": lambda: MENashQL(share_steps=False),
    "no TD term in the bonus": lambda: recalibrated(c_td=0.0),
    "no growth with N": lambda: recalibrated(c_sqrt_n=0.0),
    "learning rate 1/n": lambda: recalibrated(lag=0.0, reference_lag=0.0),
    "`paper`, c_b=1": lambda: MENashQL(preset="paper"),
    "`paper`, c_b=0.001": lambda: MENashQL(preset="paper", c_b=0.001),
}


def median_share(make, episodes, variant):
    shares = []
    for seed in SEEDS:
        run = SelfPlay(game := make(seed), variant(), seed=seed)
        policy = run.train(episodes, record=False).policy
        shares.append(exploitability(game, policy) / uniform_gap(game))
    return np.median(shares)


def regret_slope(preset, seed):
    curve = SelfPlay(GAMES["Dense"][0](seed), seed=seed, preset=preset).train(2 * 10**6).curve
    late = [(point.episodes, point.regret) for point in curve if point.episodes >= 10**5]
    return np.polyfit(*np.log(late).T, 1)[0]


if __name__ == "__main__":
    header("", *(f"{name}, {episodes:,}" for name, (_, episodes) in GAMES.items()))
    for label, variant in VARIANTS.items():
        row(label, *(percent(median_share(*entry, variant)) for entry in GAMES.values()))
    header("Preset", "Slope of log regret")
    for name in ("practical", "recall", "certified", "paper"):
        row(name, f"{np.median([regret_slope(name, seed) for seed in SEEDS]):.2f}")
