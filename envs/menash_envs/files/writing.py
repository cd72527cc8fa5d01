"""A game as text that other programs read."""

import csv
import io
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from menash_envs.checks import InputError
from menash_envs.files.nfg import nfg_text
from menash_envs.files.outcome_table import ENDINGS
from menash_envs.files.payoff_table import Payoffs
from menash_envs.files.sheet import ERROR_VALUE, tidy
from menash_envs.model.cells import cell_actions
from menash_envs.model.game import MarkovGame, stored_rules
from menash_envs.model.transitions import END


def as_text(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running a user's label as a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def strategic_form(game: MarkovGame) -> str:
    if game.horizon != 1 or game.num_states > 1:
        raise InputError(
            "An .nfg file holds one step of one state; save this game as .csv or .npz."
        )
    if game.legal.sum() < sum(game.action_counts):
        raise InputError(
            "An .nfg file cannot hold illegal actions; save this game as .csv or .npz."
        )
    _, table = stored_rules(game)
    ends = table.next_state == END
    means = np.add.reduceat(
        table.probability[:, None] * table.by_outcome(table.rewards), table.offsets[:-1]
    )
    if ends.any() != ends.all():
        raise InputError(
            "An .nfg file cannot say that only some actions end play; save this game as .csv or "
            ".npz."
        )
    names = [
        [game.action_name(player, action) for action in range(count)]
        for player, count in enumerate(game.action_counts)
    ]
    payoffs = Payoffs(means.reshape(*game.action_counts, -1), names, bool(ends.all()))
    return nfg_text(game.name, tuple(map(str, game.agents)), payoffs)


def outcome_table(game: MarkovGame, separator: str = ",") -> str:
    """A row for each outcome; and for each state or action that has none, one that names it."""
    players = range(1, game.num_players + 1)
    header = ["state", *(f"action {player}" for player in players), "next state", "probability"]
    header += [*(f"reward {player}" for player in players), "start"]
    constants: dict[str, Any] = {"discount": game.discount} if game.discount < 1 else {}
    if game.clock.given_horizon is not None:
        constants["horizon"] = game.clock.given_horizon
    header += [*constants, "state number", *(f"number {player}" for player in players)]
    mentions = _mentions(game)
    if mentions:
        header.append("legal")
    if not game.is_stationary:
        header.insert(0, "step")

    states = _names(game.state_names, game.num_states, reserved=ENDINGS)
    given: Sequence[Any] = game.action_names or [None] * game.num_players
    actions = list(map(_names, given, game.action_counts))
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(header)
    for line in itertools.chain(_outcome_lines(game), mentions):
        row = [
            *([] if game.is_stationary else [line.step]),
            states[line.state],
            *(names[action] for names, action in zip(actions, line.joint_action)),
            "end" if line.next_state == END else states[line.next_state],
            line.probability,
            *line.rewards,
            game.initial.item(line.state) if line.step == 0 else "",
            *constants.values(),
            line.state,
            *line.joint_action,
            *([str(line.is_legal).lower()] if mentions else []),
        ]
        writer.writerow(map(as_text, row))
    return text.getvalue()


class _Line(NamedTuple):
    step: int
    state: int
    joint_action: Sequence[int]
    next_state: int
    probability: float
    rewards: list[float]
    is_legal: bool


def _outcome_lines(game: MarkovGame) -> Iterator[_Line]:
    first_cell, table = stored_rules(game)
    rewards = table.by_outcome(table.rewards) + 0.0
    for layer, state in np.argwhere(~game.unlisted).tolist():
        first = first_cell[layer * game.num_states + state]
        _, actions = cell_actions(game.legal[layer, state, None])
        for cell, joint_action in enumerate(np.transpose(actions).tolist(), start=first):
            for outcome in range(*table.offsets[cell : cell + 2]):
                after = table.next_state.item(outcome), table.probability.item(outcome)
                yield _Line(layer, state, joint_action, *after, rewards[outcome].tolist(), True)


def _mentions(game: MarkovGame) -> list[_Line]:
    """For the states that have no rules, and the actions that are never legal."""
    nothing = [0.0] * game.num_players
    first_actions = [0] * game.num_players
    without_rules = np.flatnonzero(game.unlisted.all(axis=0)).tolist()
    mentioned = [(state, first_actions) for state in without_rules]
    is_ever_legal = np.asarray(game.legal[~game.unlisted].any(axis=0))
    for player, count in enumerate(game.action_counts):
        for action in np.flatnonzero(~is_ever_legal[player, :count]).tolist():
            mentioned.append((0, [*first_actions[:player], action, *first_actions[player + 1 :]]))
    return [_Line(0, state, joint, END, 0.0, nothing, False) for state, joint in mentioned]


def _names(given: Sequence[str] | None, count: int, reserved: Sequence[str] = ("",)) -> list[str]:
    """Numbers stand in for names that a reader could not tell apart, or would refuse."""
    names = [" ".join(name.split()) for name in given or ()]
    read = [tidy(as_text(name)) for name in names if not ERROR_VALUE.fullmatch(name)]
    meanings = {name.casefold() for name in read}
    are_distinct = len(meanings - set(reserved)) == count
    return names if are_distinct else [str(number) for number in range(count)]


WRITERS: dict[str, Callable[[MarkovGame], str]] = {
    ".nfg": strategic_form,
    ".csv": outcome_table,
    ".tsv": lambda game: outcome_table(game, "\t"),
}
