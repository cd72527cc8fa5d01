"""Follow the regularised leader in one row, on samples of every action: for Q-FTRL and PReFI.

In a *round*, each player in turn tries each of its actions once, while the others follow their
strategies. Then all move to the exponential weights of their averaged results.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import exp, log, sqrt
from typing import Any, NamedTuple

from menash_envs.checks import Floats, Ints
from menash_envs.compiled.decorators import inline
from menash_pz.equilibrium.stage import copy_into, fill, normalise
from menash_pz.learners.baselines.shared.independent import (
    IndependentLearner,
    add_to_averages,
    copy_averages,
)
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.moments import learning_rate
from menash_pz.learners.engine.rows import Transition, actions_of, strategies_of
from menash_pz.learners.engine.store import ACTIONS, ROWS, Store, Table, record
from menash_pz.learners.sides import Sides, discounted_next, make_sides, side_reward

ACTION = record(latest="f8", q="f8")
PLAYER = record(value="f8", variance="f8")  # averaged over rounds


class Leaders(NamedTuple):
    sides: Sides
    c_b: float
    c_eta: float
    lag: float
    v: Floats  # (rows, m) optimistic, from when the row was last finished
    strategies: Floats  # (actions,)
    actions: Table  # (actions,) of ACTION
    players: Table  # (rows, m) of PLAYER
    tried: Ints  # (rows,) samples in the round in hand


@dataclass(eq=False)
class LeaderLearner(IndependentLearner):
    """A learner whose players each follow the regularised leader.

    Its `t.answer` holds the averages from when each row was last finished.

    Attributes:
        c_b: scales the bonus.
        c_eta: scales the step size.
        lag: round k has the rate (lag + 1) / (lag + k).
    """

    c_b: float
    c_eta: float
    lag: float

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_numbers("c_b", "c_eta", "lag")

    def new_leaders(self, store: Store) -> Leaders:
        players = self.setting.num_players
        return Leaders(
            make_sides(self.setting, False),
            *(self.c_b, self.c_eta, self.lag),
            store.array("leaders.v", ROWS, players),
            store.array("leaders.strategies", ACTIONS),
            store.array("leaders.actions", ACTIONS, dtype=ACTION),
            store.array("leaders.players", ROWS, players, dtype=PLAYER),
            store.array("leaders.tried", ROWS, dtype="i8"),
        )

    def indices(self) -> Iterator[tuple[Table, Any, Any]]:
        *_, legal = self.layout().listing()
        yield self.learned_arrays()["leaders.tried"], 0, legal.sum(axis=(1, 2)) - 1

    def output_cells(self) -> Floats:
        return self.cells_of(self.tables.answer)


@inline
def start_leaders(t: Tables, state: int) -> None:
    rows = t.rows
    entries = strategies_of(t.rows, state)
    copy_into(t.leaders.v[state], t.leaders.sides.v_max[rows.row[state].step])
    copy_into(t.leaders.strategies[entries], rows.policy[entries])
    copy_into(t.answer.strategies[entries], rows.policy[entries])


@inline
def restart_rounds(t: Tables, row: int) -> None:
    t.leaders.tried[row] = t.averages.together.visits[row] = 0
    for player in range(t.rows.counts.shape[1]):
        first, end = actions_of(t.rows, row, player)
        fill(t.leaders.strategies[first:end], 1 / (end - first))
    _set_trial(t, row)


@inline
def observe_trial(t: Tables, transition: Transition) -> None:
    rows = t.rows
    leaders = t.leaders
    entries = strategies_of(t.rows, transition.state)
    tried = entries.start + leaders.tried[transition.state]
    for player in range(rows.counts.shape[1]):
        first, end = actions_of(rows, transition.state, player)
        if first <= tried < end:
            later = discounted_next(
                leaders.sides, leaders.v, transition.step, transition.next_state, player
            )
            leaders.actions[tried].latest = (
                side_reward(leaders.sides, transition.rewards, player) + later
            )
    # A row that was met in mid-phase has not yet been told what to try.
    if rows.policy[tried] == 1:
        leaders.tried[transition.state] += 1
    if entries.start + leaders.tried[transition.state] == entries.stop:
        _end_round(t, transition.state)
    _set_trial(t, transition.state)


@inline
def finish_rounds(t: Tables, row: int) -> None:
    """Publish the row's averaged policy and its value, with a bonus from the variance."""
    leaders = t.leaders
    rounds = t.averages.together.visits[row]
    step = t.rows.row[row].step
    if rounds > 0:
        copy_averages(t.rows, t.answer, t.averages, row)
    for player in range(leaders.v.shape[1]):
        leader = leaders.players[row, player]
        v_range = leaders.sides.v_range[step, player]
        bonus = leaders.c_b * sqrt(
            (leader.variance + v_range * v_range / max(rounds, 1)) / max(rounds, 1)
        )
        if rounds > 0:
            leaders.v[row, player] = min(leader.value + bonus, leaders.sides.v_max[step, player])


@inline
def _set_trial(t: Tables, row: int) -> None:
    rows = t.rows
    entries = strategies_of(t.rows, row)
    tried = entries.start + t.leaders.tried[row]
    copy_into(rows.policy[entries], t.leaders.strategies[entries])
    for player in range(rows.counts.shape[1]):
        first, end = actions_of(rows, row, player)
        if first <= tried < end:
            fill(rows.policy[first:end], 0.0)
    rows.policy[tried] = 1.0


@inline
def _end_round(t: Tables, row: int) -> None:
    rows = t.rows
    leaders = t.leaders
    strategies = t.leaders.strategies
    add_to_averages(rows, t.averages, row, strategies[strategies_of(rows, row)], leaders.lag)
    alpha = learning_rate(leaders.lag, t.averages.together.visits[row])
    leaders.tried[row] = 0
    for player in range(rows.counts.shape[1]):
        first, end = actions_of(rows, row, player)
        leader = leaders.players[row, player]
        mean = 0.0
        squares = 0.0
        best = -1e300
        for action in range(first, end):
            tried = leaders.actions[action]
            mean += strategies[action] * tried.latest
            squares += strategies[action] * tried.latest**2
            tried.q += alpha * (tried.latest - tried.q)
            best = max(best, tried.q)
        leader.value += alpha * (mean - leader.value)
        leader.variance += alpha * (max(squares - mean * mean, 0.0) - leader.variance)
        v_range = max(leaders.sides.v_range[rows.row[row].step, player], 1e-300)
        for action in range(first, end):
            strategies[action] = exp(
                leaders.c_eta
                * sqrt(log(end - first) / alpha)
                * (leaders.actions[action].q - best)
                / v_range
            )
        normalise(strategies[first:end])
