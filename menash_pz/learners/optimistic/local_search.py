"""Keeps pi(s) an equilibrium at a cost that does not grow with the number of joint actions.

A look at a whole row is followed by a wait in proportion to its cells. Meanwhile each visit does a
little local work. If the row plays one cell, best replies lead from it to another pure equilibrium.
And a few cells are searched for one of higher welfare, so that one wait searches them all.
"""

from menash_envs.compiled.decorators import inline
from menash_pz.equilibrium.solver import preferred_pure
from menash_pz.equilibrium.stage import Stage, best_reply
from menash_pz.learners.engine.rows import Rows, cells_of, stage_of
from menash_pz.learners.engine.support import Support, list_support, played_cell, support_size
from menash_pz.learners.optimistic.values import (
    Values,
    after_looking,
    allowed_gain,
    before_solving,
    while_waiting,
)

ROUNDS_OF_REPLIES = 3


@after_looking.register(Support)
def _wait(support: Support, rows: Rows, values: Values, row: int, is_solved: bool) -> None:
    first, end = cells_of(rows, row)
    if is_solved:
        list_support(support, row, first, rows.policy[first:end])
    values.status[row].wait = int(values.resolve_delay * (end - first))


@while_waiting.register(Support)
def _search_nearby(support: Support, rows: Rows, values: Values, row: int) -> None:
    status = values.status[row]
    if status.slack >= 0:
        return
    stage = stage_of(rows, values.q, rows.policy, row)
    if support.sizes[row] == 1:
        played = played_cell(support, row, rows.row[row].first_cell, 0)
        reached = _follow_best_replies(values, stage, row, played)
        if reached != played:
            _play_only(support, rows, values, row, reached)

    share = int(1 / values.resolve_delay) + 1
    cells = range(share * status.wait, min(share * (status.wait + 1), len(stage.policy)))
    margin = allowed_gain(values, values.means, row, 0)
    better = preferred_pure(values.solver, stage, cells, values.means[row], margin)
    if better >= 0:
        _play_only(support, rows, values, row, better)


@inline
def _follow_best_replies(values: Values, stage: Stage, row: int, start: int) -> int:
    """The pure equilibrium that they lead to; or `start`, if they do not soon come to rest."""
    players = len(stage.counts)
    cell = start
    content = 0  # how many players in a row have stayed
    for turn in range(ROUNDS_OF_REPLIES * players):
        player = turn % players
        reply = best_reply(stage, cell, player)
        gain = stage.payoffs[reply, player] - stage.payoffs[cell, player]
        content += 1
        if gain > allowed_gain(values, values.means, row, player):
            cell = reply
            content = 1
        if content == players:
            return cell
    return start


@inline
def _play_only(support: Support, rows: Rows, values: Values, row: int, cell: int) -> None:
    before_solving(values.output, rows, values, row)
    first, end = cells_of(rows, row)
    for index in range(support_size(support, row, end - first)):
        rows.policy[first + played_cell(support, row, first, index)] = 0.0
    rows.policy[first + cell] = 1.0
    support.cells[first] = cell
    support.sizes[row] = 1
    for side in range(values.means.shape[1]):
        values.means[row, side] = values.q[first + cell, side]
