"""The constants that ME-Nash-QL and the optimistic baselines share, with their one set of defaults.

scripts/studies/calibrate.py searches them for each learner, which then ships its own values.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The lower-order term of the bonus; see `lower_order_bonus`.
    c_const: float = 0.012
    c_sqrt_n: float = 0.00095
    c_td: float = 69.0
    c_lone_mover: float = 16.0
    # The output policy of a zero-sum game; see `planning.zero_sum` and `planning.estimates`.
    pessimism: float = 0.7
    c_noise: float = 3.0
    c_untried: float = 1.5
    c_bound: float = 0.25
    fast_lag: float = 8.0
    slow_lag: float = 1.0
    # When a state's policy is solved again; see `values.improve_policy`.
    resolve_threshold: float = 0.02
    resolve_delay: float = 0.1
    # The output policy of a general-sum game; see `planning.general_sum`.
    plan_errors: float = 1.0
    plan_noise: float = 2.0
    plan_spread: float = 0.0125
    plan_welfare: float = 0.25
    # The kept policy of a general-sum game; see `planning.general_sum.kept`.
    keep_errors: float = 0.5
    choose_errors: float = 2.0
    keep_noise: float = 2.0
    keep_step: float = 0.4


DEFAULTS = Tuning()
