"""A Markov game from a sheet with one row an outcome. docs/files.md describes the layout."""

import difflib
import graphlib
import itertools
import re
from typing import NamedTuple

from menash_envs.builder import Outcome, build_game
from menash_envs.checks import PROBABILITY_TOLERANCE, InputError
from menash_envs.files.sheet import Cell, check_decimal_marks, number_in
from menash_envs.game import MarkovGame

ENDINGS = ("", "end", "terminal")
SINGLE_COLUMNS = ("state", "nextstate", "probability", "step", "start")
ALIASES = {"next": "nextstate", "prob": "probability", "p": "probability", "initial": "start"}

Node = tuple[int, str]  # (step, state); the step is 0 throughout if there is no such column


class Line(NamedTuple):
    state: Cell
    actions: tuple[Cell, ...]
    next_state: Cell
    rewards: tuple[Cell, ...]
    probability: Cell | None
    step: Cell | None
    start: Cell | None


def header_row(rows: list[list[Cell]]) -> int | None:
    """Where the header of a table of outcomes stands, if this is one."""
    for index, row in enumerate(rows[:20]):
        names = [_column_name(cell) for cell in row]
        if "nextstate" in names or ("state" in names and any("action" in name for name in names)):
            return index
    return None


def outcome_game(rows: list[list[Cell]], horizon: int | None, name: str) -> MarkovGame:
    """`rows` begin with the header."""
    lines = _lines(rows[0], rows[1:])
    numbers = (cell for line in lines for cell in (*line.rewards, line.probability, line.start))
    check_decimal_marks(cell for cell in numbers if cell)
    for column in zip(*((line.state, *line.actions) for line in lines)):
        _check_spelling(column)
    steps = [_step(line) for line in lines]
    first_step, has_steps = min(steps), lines[0].step is not None
    table: dict[Node, dict[tuple[str, ...], list[Line]]] = {}
    for step, line in zip(steps, lines):
        joint_action = tuple(cell.text for cell in line.actions)
        cells = table.setdefault((step - first_step, line.state.text), {})
        cells.setdefault(joint_action, []).append(line)
    states = dict.fromkeys(state for _, state in table)
    outcomes = {
        (node, joint_action): _outcomes(own, states)
        for node, cells in table.items()
        for joint_action, own in cells.items()
    }
    legal = {node: _legal_actions(cells) for node, cells in table.items()}
    if has_steps:
        horizon = _check_steps(lines, [step - first_step for step in steps], horizon)
    starts = _starts([line for step, line in zip(steps, lines) if step == first_step])

    def node_of(*context: object) -> Node:
        return context if has_steps else (0, *context)  # type: ignore[return-value]

    return build_game(
        starts,
        lambda *arguments: outcomes[node_of(*arguments[:-1]), arguments[-1]],
        actions=[
            list(dict.fromkeys(c.text for c in own)) for own in zip(*(x.actions for x in lines))
        ],
        horizon=_longest_play(lines, states) if horizon is None else horizon,
        legal=lambda *arguments: legal[node_of(*arguments)],
        step_dependent=has_steps,
        states=() if has_steps else states,
        name=name,
    )


def _column_name(cell: Cell) -> str:
    name = re.sub(r"[\W_]", "", cell.text.casefold())
    return ALIASES.get(name, name)


def _lines(header: list[Cell], rows: list[list[Cell]]) -> list[Line]:
    names = [_column_name(cell) for cell in header]
    for index, (cell, name) in enumerate(zip(header, names)):
        close = difflib.get_close_matches(name, SINGLE_COLUMNS, n=1, cutoff=0.8)
        if name and name in names[:index]:
            raise cell.error(f"the column {cell.text!r} appears twice; give each its own name.")
        if close and close[0] not in names:
            raise cell.error(f"the column {cell.text!r} is unknown. Did you mean {close[0]!r}?")
    actions, rewards = _player_columns(names, "action"), _player_columns(names, "reward")
    for wanted, found in (("state", "state" in names), ("next state", "nextstate" in names)):
        if not found:
            raise InputError(f"Row {header[0].row}: the header needs a {wanted!r} column.")
    if not actions or (len(rewards) != len(actions) and (len(actions), len(rewards)) != (2, 1)):
        raise InputError(
            f"Row {header[0].row}: the header has {len(actions)} action and {len(rewards)} reward "
            "columns. Give one of each a player, or one reward for two zero-sum players."
        )
    if set(rewards) == set(actions):
        rewards = {player: rewards[player] for player in actions}

    def line(row: list[Cell]) -> Line:
        named = dict(zip(names, row))
        chosen = tuple(row[index] for index in actions.values())
        for cell in (named["state"], *chosen):
            if not cell.text:
                raise cell.error("the cell is empty; every row needs its state and its actions.")
        for cell, name in zip(row, names):
            if cell.text and not name and cell.column > header[0].column:
                raise cell.error(f"{cell.text!r} has no header; name the column, or fix the row.")
        paid = tuple(row[index] for index in rewards.values())
        optional = (named.get(name) for name in ("probability", "step", "start"))
        return Line(named["state"], chosen, named["nextstate"], paid, *optional)

    lines = [line(row) for row in rows if [_column_name(cell) for cell in row] != names]
    if not lines:
        raise InputError(f"Row {header[0].row}: no outcomes follow the header; add one a row.")
    return lines


def _player_columns(names: list[str], kind: str) -> dict[str, int]:
    """By what else the name says. Numbered players go in order, and others from left to right."""
    columns = {name.replace(kind, ""): index for index, name in enumerate(names) if kind in name}
    if all(re.search(r"\d", player) for player in columns):
        return dict(sorted(columns.items(), key=lambda item: int(re.sub(r"\D", "", item[0]))))
    return columns


def _check_spelling(column: tuple[Cell, ...]) -> None:
    first_seen: dict[str, Cell] = {}
    for cell in column:
        first = first_seen.setdefault(cell.text.casefold(), cell)
        if first.text != cell.text:
            raise cell.error(
                f"{cell.text!r} differs only in letter case from {first.text!r} in row "
                f"{first.row}. Spell them alike, or rename one."
            )


def _step(line: Line) -> int:
    if line.step is None:
        return 0
    step = number_in(line.step, "step")
    if not step.is_integer():
        raise line.step.error(f"the step is {line.step.text!r}; write a whole number.")
    return int(step)


def _chance(cell: Cell, what: str) -> float:
    chance = number_in(cell, what)
    if not 0 <= chance <= 1:
        raise cell.error(f"the {what} is {cell.text!r}; it must lie between 0 and 1.")
    return chance


def _outcomes(lines: list[Line], states: dict[str, None]) -> list[Outcome]:
    outcomes = []
    for line in lines:
        successor = line.next_state.text
        if successor not in states and successor.casefold() not in ENDINGS:
            raise line.next_state.error(
                f"the next state {successor!r} has no rows of its own. Add them, correct the "
                "name, or write 'end' to end the episode."
            )
        rewards = [number_in(cell, "reward") for cell in line.rewards]
        rewards += [-rewards[0]] * (len(line.actions) - len(rewards))
        chance = _chance(line.probability, "probability") if line.probability else 1.0
        outcomes.append(Outcome(chance, successor if successor in states else None, rewards))
    total, last = sum(outcome.probability for outcome in outcomes), lines[-1]
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        rows = ", ".join(str(line.state.row) for line in lines)
        raise (last.probability or last.state).error(
            f"the probabilities of this state and joint action (rows {rows}) sum to {total:.9g}, "
            "not to 1. Fractions such as 1/3 are allowed."
        )
    return outcomes


def _legal_actions(cells: dict[tuple[str, ...], list[Line]]) -> list[list[str]]:
    legal = [list(dict.fromkeys(own)) for own in zip(*cells)]
    for joint_action in itertools.product(*legal):
        if joint_action not in cells:
            state = next(iter(cells.values()))[0].state
            raise state.error(
                f"the state {state.text!r} has no row for the actions {joint_action}. Add one, "
                "or correct an action's name."
            )
    return legal


def _check_steps(lines: list[Line], steps: list[int], horizon: int | None) -> int:
    """Every next state needs rows at the next step. Returns the horizon."""
    known = set(zip(steps, (line.state.text for line in lines)))
    states, listed = {state for _, state in known}, max(steps) + 1
    if horizon is not None and horizon != listed:
        raise InputError(f"The step column holds {listed} steps; leave out horizon={horizon}.")
    for step, line in zip(steps, lines):
        successor = line.next_state.text
        if step + 1 < listed and successor in states and (step + 1, successor) not in known:
            raise line.next_state.error(f"{successor!r} has no rows at the next step; add them.")
    return listed


def _starts(lines: list[Line]) -> dict[str, float]:
    starts: dict[str, float] = {}
    marked = [(line.state.text, line.start) for line in lines if line.start and line.start.text]
    for state, cell in marked:
        chance = _chance(cell, "start probability")
        if starts.setdefault(state, chance) != chance:
            raise cell.error(f"the state {state!r} has two start probabilities; give one.")
    if marked and abs(sum(starts.values()) - 1) > PROBABILITY_TOLERANCE:
        total = sum(starts.values())
        raise marked[-1][1].error(f"the start probabilities sum to {total:.9g}, not to 1.")
    named = [line for line in lines if line.state.text.casefold() == "start"]
    return starts or {(named or lines)[0].state.text: 1.0}


def _longest_play(lines: list[Line], states: dict[str, None]) -> int:
    successors: dict[str, set[str]] = {state: set() for state in states}
    for line in lines:
        successors[line.state.text].update({line.next_state.text} & states.keys())
    length: dict[str, int] = {}
    try:
        for state in graphlib.TopologicalSorter(successors).static_order():
            length[state] = 1 + max((length[later] for later in successors[state]), default=0)
    except graphlib.CycleError:
        raise InputError(
            "Play in this game can go on for ever. Give the most steps as horizon (--horizon)."
        ) from None
    return max(length.values())
