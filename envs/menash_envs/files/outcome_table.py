"""A Markov game from a sheet with one row for each outcome; see docs/reference/game_files.md."""

import graphlib
import itertools
import math
import operator
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from menash_envs.checks import PROBABILITY_TOLERANCE, InputError, whole_number
from menash_envs.files.columns import Columns
from menash_envs.files.numbered_table import Node, numbered_game, read_numbers
from menash_envs.files.numbers import is_missing, number_in, plain_numbers, to_number
from menash_envs.files.retiming import chosen_time, retimed
from menash_envs.files.sheet import Cell, Row, Sheet
from menash_envs.files.text import note
from menash_envs.model.builder import Outcome, build_game
from menash_envs.model.clock import NO_END, Clock, checked_clock, checked_discount
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import MAX_JOINT_ACTIONS, check_size, check_states

ENDINGS = ("", "end", "terminal")
NOT_AVAILABLE = ("na", "<na>", "n/a", "nan", "null", "none")  # how programs write no value
YES = ("true", "t", "yes", "y", "x", "wahr", "vrai")
NO = ("false", "f", "no", "n", "", "falsch", "faux")
NO_CHOICE = "-"  # the name of an action that sGameSolver's table leaves blank
BATCH = 50_000
_DECIMALS = re.compile(r"[.,](\d+)")
FEWEST_DECIMALS = 3  # with fewer, a sum that misses 1 is more likely a slip than rounding
MOST_ROUNDING = 0.005


class Line(NamedTuple):
    state: Cell
    actions: tuple[Cell, ...]
    next_state: Cell
    rewards: tuple[Cell, ...]
    probability: Cell | None
    step: Cell | None
    start: Cell | None
    is_done: bool
    is_implied: bool  # whether it is the chance that is left over in a row of sGameSolver's


def check_table_size(sheet: Sheet, columns: Columns, max_states: int) -> None:
    """Count states and joint actions in the raw fields, which is many times faster than parsing."""
    places = [columns.roles.get("state", 0), *columns.actions]
    fields = [columns.header[place].column - 1 for place in places]
    last = max(fields)
    state_of = operator.itemgetter(fields[0])
    actions_of = operator.itemgetter(*fields)
    records = (record for record in sheet.records() if len(record) > last)
    rows_of = Counter[str]()
    while batch := list(map(state_of, itertools.islice(records, BATCH))):
        rows_of.update(batch)
        check_states(len(rows_of) - 50, max_states)  # titles and notes are counted too
        state, count = Counter(batch).most_common(1)[0]
        if rows_of[state] - count <= 2 * MAX_JOINT_ACTIONS < rows_of[state]:
            of_state = (r for r in sheet.records() if len(r) > last and state_of(r) == state)
            check_size(
                joint_actions=len(set(map(actions_of, itertools.islice(of_state, rows_of[state]))))
            )


def outcome_game(
    columns: Columns, rows: list[Row], horizon: int | None, discount: float | None, **details: Any
) -> MarkovGame:
    """`horizon` and `discount` are given by the user, and take the place of the table's own."""
    if "state" not in columns.roles or ("nextstate" in columns.roles) == bool(columns.chances):
        raise InputError(
            f"Row {columns.header[0].row}: the header needs a 'state' column, and either a 'next "
            "state' column or sGameSolver's phi_ columns."
        )
    rows, own_discount = _without_discount(columns, rows)
    horizons = [row[columns.roles["horizon"]] for row in rows] if "horizon" in columns.roles else []
    own_horizon = _horizon_in(horizons)
    own_discount = checked_discount(own_discount)
    numbers = read_numbers(columns, rows) if columns.numbers else None
    lines = _all_lines(columns, rows)
    for column in zip(*((line.state, *line.actions) for line in lines)):
        _check_spelling(column)
    steps = [_step(line) for line in lines]
    first_step = min(steps)
    has_steps = lines[0].step is not None
    table: dict[Node, dict[tuple[str, ...], list[Line]]] = {}
    for step, line in zip(steps, lines):
        joint_action = tuple(cell.text for cell in line.actions)
        cells = table.setdefault((step - first_step, line.state.text), {})
        cells.setdefault(joint_action, []).append(line)
    states = numbers.states if numbers else dict.fromkeys(state for _, state in table)
    # A column with a gap is saved as floats, so the next state 1.0 is the state 1.
    spellings: dict[Any, str] = {to_number(state): state for state in states}
    spellings |= {state: state for state in states}
    _note_empty_endings(lines)
    outcomes = {
        node: {
            joint: _outcomes(lines, spellings, columns.pays_second)
            for joint, lines in cells.items()
        }
        for node, cells in table.items()
    }
    legal = {node: _legal_actions(cells) for node, cells in table.items()}
    starts = _starts([line for step, line in zip(steps, lines) if step == first_step])

    if numbers is not None and (own_horizon is not None or own_discount < 1):
        own_clock = checked_clock(own_horizon, own_discount)
        check_states(len(states), details["max_states"])
        layers = _layers(own_clock, max(steps) - first_step + 1) if has_steps else 1
        saved = numbered_game(numbers, outcomes, starts, own_clock, layers, details["name"])
        return retimed(saved, horizon, discount)
    if numbers is not None:
        raise InputError("A table with numbered states needs its horizon or discount column.")

    horizon, discount = chosen_time(own_horizon, own_discount, horizon, discount, has_steps)
    if has_steps:
        horizon = _check_steps(lines, [step - first_step for step in steps], horizon, spellings)
    elif horizon is None and discount == 1:
        horizon = _longest_play(lines, spellings)
    elif horizon is None and own_horizon is not None:
        note("With a discount, play goes on for ever. To keep the table's horizon, give that too.")
    actions = [_action_names(column) for column in zip(*(line.actions for line in lines))]

    def node_of(*context: object) -> Node:
        return context if has_steps else (0, *context)  # type: ignore[return-value]

    return build_game(
        starts,
        lambda *arguments: outcomes[node_of(*arguments[:-1])][arguments[-1]],
        actions=actions,
        horizon=horizon,
        discount=discount,
        legal=lambda *arguments: legal[node_of(*arguments)],
        step_dependent=has_steps,
        states=() if has_steps else states,
        **details,
    )


def _layers(clock: Clock, listed: int) -> int:
    if clock.horizon is None or listed > clock.horizon:
        raise InputError(f"The step column holds {listed} steps; write that in the horizon column.")
    return whole_number("horizon", clock.horizon)


def _action_names(column: tuple[Cell, ...]) -> list[str]:
    """Actions are numbered as they appear, which is a trap if their names are other numbers."""
    names = list(dict.fromkeys(cell.text for cell in column))
    numbers = [str(number) for number in range(len(names))]
    if names != numbers and set(names) == set(numbers):
        note(
            f"The actions in column {column[0].column} are numbered as they appear: "
            f"{', '.join(names[:9])}. So an agent's action 0 is {names[0]!r}. For other numbers, "
            "sort the rows."
        )
    return names


def _note_empty_endings(lines: list[Line]) -> None:
    """Where endings are spelled out, an empty cell may be what is left of a merged one."""
    successors = [line.next_state for line in lines if not line.is_done and not line.is_implied]
    empty = [cell for cell in successors if not cell.text]
    if empty and any(cell.text.casefold() in ENDINGS[1:] for cell in successors):
        note(f"The next state in row {empty[0].row} is empty, and was read as 'end'; write it out.")


def _without_discount(columns: Columns, rows: list[Row]) -> tuple[list[Row], float | None]:
    """It has a column; or, in sGameSolver's table, the row of the state `delta`."""
    cells = [row[columns.roles["discount"]] for row in rows] if "discount" in columns.roles else []
    deltas = [
        row for row in rows if columns.is_sgame and row[columns.roles["state"]].text == "delta"
    ]
    cells += [row[place] for row in deltas for place in columns.rewards]
    if len(deltas) == len(rows):
        raise rows[0][0].error("the table has no states; add the game's rows.")
    return [row for row in rows if row not in deltas[:1]], _constant(cells, "discount")


def _horizon_in(cells: list[Cell]) -> Any:
    texts = {cell.text.casefold() for cell in cells if cell.text}
    if texts and texts <= {"inf", "infinity", "∞"}:
        return math.inf
    return _constant(cells, "horizon")


def _constant(cells: list[Cell], what: str) -> Any:
    given = [cell for cell in cells if cell.text and not is_missing(cell)]
    for cell in given:
        if number_in(cell, what) != number_in(given[0], what):
            raise cell.error(f"the {what} was {given[0].text} before; a game has only one.")
    return number_in(given[0], what) if given else None


def _all_lines(columns: Columns, rows: list[Row]) -> list[Line]:
    """A row that is not `legal` only names a state or an action."""
    if "legal" in columns.roles:
        flags = [row[columns.roles["legal"]] for row in rows]
        rows = [row for row, cell in zip(rows, flags) if not cell.text or _is_true(cell)]
    if not rows:
        raise InputError("No row is legal; add the game's rows.")
    roles = (columns.roles[role] for role in ("probability", "start") if role in columns.roles)
    places = [*columns.rewards, *roles, *columns.chances.values()]
    numbers = iter(plain_numbers([row[place] for row in rows for place in places]))
    for row, place in itertools.product(rows, places):
        row[place] = next(numbers)
    return [line for row in rows for line in _lines(columns, row)]


def _lines(columns: Columns, row: Row) -> Iterator[Line]:
    named = {role: row[place] for role, place in columns.roles.items()}
    chosen = tuple(row[place] for place in columns.actions)
    if columns.is_sgame:
        chosen = tuple(cell._replace(text=cell.text or NO_CHOICE) for cell in chosen)
    for cell in (named["state"], *chosen):
        if not cell.text:
            raise cell.error("the cell is empty; every row needs its state and its actions.")
    paid = tuple(row[place] for place in columns.rewards)
    rest = named.get("step"), named.get("start"), "done" in named and _is_true(named["done"])
    if columns.chances or (columns.is_sgame and "probability" not in named):
        successors = _successors(columns, row)
    else:
        successors = [(named["nextstate"], named.get("probability"))]
    for successor, chance in successors:
        is_implied = columns.is_sgame and not successor.text
        yield Line(named["state"], chosen, successor, paid, chance, *rest, is_implied)


def _successors(columns: Columns, row: Row) -> list[tuple[Cell, Cell | None]]:
    """sGameSolver lists all next states in one row. Whatever chance is left ends the game."""
    if columns.chances:
        listed = [
            (row[place], state, row[place].text or "0") for state, place in columns.chances.items()
        ]
    elif ":" in (cell := row[columns.roles["nextstate"]]).text:
        parts = (
            part.rpartition(":") for part in re.split(r",(?!\d+\s*(?:,|$))", cell.text.strip("{} "))
        )
        listed = [(cell, state.strip(" '\""), chance.strip()) for state, _, chance in parts]
    else:
        return [(cell, None)]
    found = [
        (cell._replace(text=state), cell._replace(text=chance)) for cell, state, chance in listed
    ]
    chances = [_chance(chance, "probability") for _, chance in found]
    rest = 1 - sum(chances)
    last = found[-1][1]
    ending = []
    if rest > PROBABILITY_TOLERANCE:
        ending.append((last._replace(text=""), last._replace(text=f"{rest:.17e}")))
    return [*(pair for pair, chance in zip(found, chances) if chance > 0), *ending]


def _is_true(cell: Cell) -> bool:
    word = cell.text.casefold()
    number = to_number(cell.text)
    if word not in YES + NO and number not in (0, 1):
        raise cell.error(f"{cell.text!r} says neither yes nor no; write true or false.")
    return word in YES or number == 1


def _successor(line: Line, spellings: dict[Any, str]) -> str | None:
    cell = line.next_state
    number = to_number(line.next_state.text)
    if line.is_done:
        return None
    if cell.text in spellings or (number is not None and number in spellings):
        return spellings[cell.text if cell.text in spellings else number]
    if cell.text.casefold() not in (*ENDINGS, *NOT_AVAILABLE):
        raise cell.error(
            f"the next state {cell.text!r} has no rows of its own. Add them, correct the name, or "
            "write 'end' to end the episode."
        )
    return None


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


def _outcomes(lines: list[Line], spellings: dict[Any, str], pays_second: bool) -> list[Outcome]:
    outcomes = []
    for line in lines:
        rewards = [number_in(cell, "reward") for cell in line.rewards]
        rewards += [-rewards[0]] * (len(line.actions) - len(rewards))
        if pays_second:
            rewards.reverse()
        chance = _chance(line.probability, "probability") if line.probability else 1.0
        outcomes.append(Outcome(chance, _successor(line, spellings), rewards))
    total = sum(outcome.probability for outcome in outcomes)
    last = lines[-1]
    if abs(total - 1) > _rounding([line.probability for line in lines]):
        rows = ", ".join(map(str, dict.fromkeys(line.state.row for line in lines[:20])))
        raise (last.probability or last.state).error(
            f"the probabilities of this state and joint action (rows {rows}) sum to {total:.9g}, "
            "not to 1. Fractions such as 1/3 are allowed."
        )
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        return [outcome._replace(probability=outcome.probability / total) for outcome in outcomes]
    return outcomes


def _rounding(cells: Sequence[Cell | None]) -> float:
    """How far from 1 a sum may lie: half of the last digit, for each term that looks rounded."""
    found = (_DECIMALS.search(cell.text) for cell in cells if cell is not None)
    digits = [len(match[1]) + 2 * ("%" in match.string) for match in found if match]
    finest = max(digits, default=0)
    if finest < FEWEST_DECIMALS:
        return PROBABILITY_TOLERANCE
    return PROBABILITY_TOLERANCE + min(len(cells) * 0.5 * 10.0 ** -min(finest, 6), MOST_ROUNDING)


def _legal_actions(cells: dict[tuple[str, ...], list[Line]]) -> list[list[str]]:
    legal = [list(dict.fromkeys(actions)) for actions in zip(*cells)]
    for joint_action in itertools.product(*legal):
        if joint_action not in cells:
            state = next(iter(cells.values()))[0].state
            raise state.error(
                f"the state {state.text!r} has no row for the actions {joint_action}. Add one, "
                "or correct an action's name."
            )
    return legal


def _check_steps(
    lines: list[Line], steps: list[int], horizon: int | None, spellings: dict[Any, str]
) -> int:
    """Every next state needs rows at the next step. Returns the horizon."""
    known = set(zip(steps, (line.state.text for line in lines)))
    listed = max(steps) + 1
    if horizon is not None and horizon != listed:
        raise InputError(f"The step column holds {listed} steps; leave out horizon={horizon}.")
    for step, line in zip(steps, lines):
        successor = _successor(line, spellings)
        if step + 1 < listed and successor is not None and (step + 1, successor) not in known:
            raise line.next_state.error(f"{successor!r} has no rows at the next step; add them.")
    return listed


def _starts(lines: list[Line]) -> dict[str, float]:
    starts: dict[str, float] = {}
    given = ((line.state.text, line.start) for line in lines if line.start)
    marked = [(state, cell) for state, cell in given if cell and cell.text and not is_missing(cell)]
    for state, cell in marked:
        is_word = cell.text.casefold() in YES + NO
        chance = float(_is_true(cell)) if is_word else _chance(cell, "start probability")
        if starts.setdefault(state, chance) != chance:
            raise cell.error(f"the state {state!r} has two start probabilities; give one.")
    total = sum(starts.values())
    if marked and abs(total - 1) > _rounding(list(dict(marked).values())):
        raise marked[-1][1].error(f"the start probabilities sum to {total:.9g}, not to 1.")
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        starts = {state: chance / total for state, chance in starts.items()}
    named = [line for line in lines if line.state.text.casefold() == "start"]
    return starts or {(named or lines)[0].state.text: 1.0}


def _longest_play(lines: list[Line], spellings: dict[Any, str]) -> int:
    successors: dict[str, set[str]] = {state: set() for state in spellings.values()}
    for line in lines:
        if (successor := _successor(line, spellings)) is not None:
            successors[line.state.text].add(successor)
    length: dict[str, int] = {}
    try:
        for state in graphlib.TopologicalSorter(successors).static_order():
            length[state] = 1 + max((length[later] for later in successors[state]), default=0)
    except graphlib.CycleError:
        raise InputError(NO_END) from None
    return max(length.values())
