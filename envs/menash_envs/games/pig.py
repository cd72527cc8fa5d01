"""The dice game Pig, as in Neller and Presser, "Optimal Play of the Dice Game Pig" (2004).

On a turn a player rolls a die or holds, again and again. A roll of 1 wipes out the turn's total and
passes the turn, and any other roll adds to that total. Holding banks the total, which must not be
0, and passes the turn. A player wins once its score and its turn's total reach the goal. The winner
is paid 1 and the loser 0, so a value is a probability of winning.
"""

import math
from typing import Any, NamedTuple

from menash_envs.checks import whole_number
from menash_envs.model.builder import Outcome, build_game
from menash_envs.model.game import MarkovGame
from menash_envs.model.limits import check_states

MOVES = ("roll", "hold")
NOTHING = (0, 0)
STATES_OF_THE_USUAL_GAME = 1_100_000  # enough for the usual goal of 100


class Table(NamedTuple):
    mover: int
    score: int  # the mover's
    other_score: int
    total: int  # of this turn

    def __str__(self) -> str:
        return f"player_{self.mover} has {self.score}+{self.total} to {self.other_score}"


def pig(goal: int = 20, sides: int = 6, horizon: Any = math.inf, **common: Any) -> MarkovGame:
    """Roll a die to add to your score, or hold before a 1 wipes out the turn."""
    goal = whole_number("goal", goal)
    sides = whole_number("sides", sides, 2)
    common.setdefault("max_states", STATES_OF_THE_USUAL_GAME)
    check_states(goal**3 // 8, common["max_states"])  # it has at least so many

    def rules(table: Table, moves: tuple[str, str]) -> list[Outcome]:
        mover, score, other_score, total = table
        if moves[mover] == "hold":
            return [Outcome(1, Table(1 - mover, other_score, score + total, 0), NOTHING)]
        outcomes = [Outcome(1 / sides, Table(1 - mover, other_score, score, 0), NOTHING)]
        for roll in range(2, sides + 1):
            if score + total + roll >= goal:
                outcomes.append(Outcome((sides + 1 - roll) / sides, None, (1 - mover, mover)))
                break
            outcomes.append(
                Outcome(1 / sides, Table(mover, score, other_score, total + roll), NOTHING)
            )
        return outcomes

    def legal(table: Table) -> list[tuple[str, ...]]:
        can_hold = [player == table.mover and table.total > 0 for player in range(2)]
        return [MOVES if flag else MOVES[:1] for flag in can_hold]

    def features(table: Table, player: int) -> list[float]:
        scores = table.score, table.other_score
        mine, theirs = scores if player == table.mover else reversed(scores)
        return [mine / goal, theirs / goal, table.total / goal, float(player == table.mover)]

    return build_game(
        Table(0, 0, 0, 0),
        rules,
        actions=[MOVES] * 2,
        horizon=horizon,
        legal=legal,
        name="pig",
        return_range=(0, 1),
        features=features,
        **common,
    )
