"""Checks, over all histories, that a player who has a choice can tell which state it is in.

A player knows the state of its last choice, what it chose, and all that it has observed and been
paid since. Its *belief* is the set of states that agree with that. `observability` makes the same
check on the episodes that are played.
"""

from typing import Any

import numpy as np

from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.rules import Rule
from menash_envs.foreign.listing.states import States
from menash_envs.foreign.listing.tables import Timetable
from menash_envs.model.transitions import END

Belief = frozenset[int]
Place = tuple[int, int, float]  # a step, a state, and the player's rewards since its last turn


def first_uninformed_choice(
    adapter: Adapter, states: States, starts: dict[int, float], times: Timetable
) -> tuple[int, int] | None:
    """A step and a player at which the state tells more than the player can know, if any."""
    for player in range(len(adapter.agents)):
        if player not in states.sees_more:
            knowledge = _Player(adapter, states, player)
            step = knowledge.first_uninformed_step(starts, times)
            if step is None and adapter.turn_based and not times.clock.is_endless:
                step = knowledge.first_uninformed_turn(starts, times)
            if step is not None:
                return step, player
    return None


class _Player:
    def __init__(self, adapter: Adapter, states: States, player: int) -> None:
        self._player = player
        self._has_turn = [adapter.agents[player] in state.movers for state in states.all]
        ends = np.cumsum(adapter.action_counts).tolist()
        parts = [slice(end - count, end) for end, count in zip(ends, adapter.action_counts)]
        self._shapes = [[state.masks[part].count(1) for part in parts] for state in states.all]
        self._views = [
            (state.observed[player], state.masks[parts[player]], state.present, state.movers)
            for state in states.all
        ]

    def first_uninformed_step(self, starts: dict[int, float], times: Timetable) -> int | None:
        if self._sees_the_state():
            return None
        beliefs = self._by_view({state: [None] for state in starts})
        followed: set[Belief] = set()
        step = 0
        while beliefs and step != times.clock.horizon:
            if any(len(belief) > 1 and self._has_choice(min(belief)) for belief in beliefs):
                return step
            if step + 1 == times.clock.horizon:
                break
            rules = times.rules[min(step, len(times.rules) - 1)]
            if len(times.rules) == 1:
                followed |= beliefs
            beliefs = {
                after for belief in beliefs for after in self._after(belief, rules)
            } - followed
            step += 1
        return None

    def first_uninformed_turn(self, starts: dict[int, float], times: Timetable) -> int | None:
        """In a game of turns, a player is shown nothing between its own, nor how many pass."""
        if self._sees_the_state():
            return None
        waiting = self._next_turns({(0, state, 0.0) for state in starts}, times)
        followed = set(waiting)
        while waiting:
            belief = waiting.pop()
            step, state = min(belief)
            if self._has_choice(state) and any(other != state for _, other in belief):
                return step
            for action in range(self._shapes[state][self._player]):
                after = {
                    place
                    for step, state in belief
                    for place in self._following((step, state, 0.0), times, action)
                }
                new = self._next_turns(after, times) - followed
                followed |= new
                waiting |= new
        return None

    def _next_turns(self, places: set[Place], times: Timetable) -> set[frozenset[tuple[int, int]]]:
        """The player's beliefs at its next turn, each a set of steps with states."""
        groups: dict[Any, set[tuple[int, int]]] = {}
        while places:
            later: set[Place] = set()
            for step, state, paid in places:
                if self._has_turn[state]:
                    groups.setdefault((paid, self._views[state]), set()).add((step, state))
                else:
                    later |= self._following((step, state, paid), times, None)
            places = later
        return set(map(frozenset, groups.values()))

    def _following(self, place: Place, times: Timetable, action: int | None) -> set[Place]:
        """After that action of the mover's; or after any."""
        step, state, paid = place
        if step + 1 == times.clock.horizon:
            return set()
        table = times.rules[min(step, len(times.rules) - 1)][state].table.tolist()
        return {
            (step + 1, int(next_state), paid + rewards[self._player])
            for joint_action, next_state, _, *rewards in table
            if next_state != END and action in (None, joint_action)
        }

    def _sees_the_state(self) -> bool:
        views = [view for state, view in enumerate(self._views) if self._has_choice(state)]
        return len(set(views)) == len(views)

    def _has_choice(self, state: int) -> bool:
        return self._shapes[state][self._player] > 1

    def _after(self, belief: Belief, rules: dict[int, Rule]) -> set[Belief]:
        signs: dict[int, list[Any]] = {}
        for state in belief:
            shape = self._shapes[state]
            later_players = int(np.prod(shape[self._player + 1 :]))
            for joint_action, next_state, _, *rewards in rules[state].table.tolist():
                action = joint_action // later_players % shape[self._player]
                if next_state != END:
                    signs.setdefault(int(next_state), []).append((action, rewards[self._player]))
        return self._by_view(signs)

    def _by_view(self, signs: dict[int, list[Any]]) -> set[Belief]:
        """`signs` has, for each state, the player's own actions and rewards that can lead to it."""
        groups: dict[Any, set[int]] = {}
        for state, ways in signs.items():
            for sign in ways:
                groups.setdefault((sign, self._views[state]), set()).add(state)
        return set(map(frozenset, groups.values()))
