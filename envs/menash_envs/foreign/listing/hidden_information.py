"""Checks, over all histories, that a player who has a choice can tell where play is.

A player's *belief* on one of its turns is the set of steps and states that agree with all that it
knows (see `knowledge`). `observability` makes the same check on the episodes that are played.

A player may be unsure of the step, as long as the step does no more than end play.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.rules import Rule
from menash_envs.foreign.listing.states import States
from menash_envs.foreign.listing.tables import Timetable
from menash_envs.model.knowledge import Earnings, Told, told
from menash_envs.model.transitions import END

LONGEST_SUM = 8  # with no horizon a wait can last for ever, so only so many rewards are added up

Belief = frozenset[tuple[int, int]]  # steps with states


class Place(NamedTuple):
    step: int  # always 0 with no horizon
    state: int
    earnings: Earnings


def first_uninformed_choice(
    adapter: Adapter, states: States, starts: dict[int, float], times: Timetable, rewards_tell: bool
) -> tuple[int, int] | None:
    """A step and a player at which the state tells more than the player can know, if any.

    A few values stand for noisy rewards. Those would tell more than the real ones, so none count.
    """
    step_matters = adapter.turn_based and _does_more_than_end_play(times)
    for player in range(len(adapter.agents)):
        if player not in states.sees_more:
            beliefs = _Player(adapter, states, times, player, step_matters, rewards_tell)
            step = beliefs.first_uninformed(starts)
            if step is not None:
                return step, player
    return None


def _does_more_than_end_play(times: Timetable) -> bool:
    """Whether the step changes what some state pays, or where it leads if play goes on."""
    paying: dict[int, Rule] = {}
    going_on: dict[int, Rule] = {}
    for rules in {id(rules): rules for rules in times.rules}.values():
        for state, rule in rules.items():
            if not paying.setdefault(state, rule).as_last.matches(rule.as_last):
                return True
            is_last = rule.matches(rule.as_last)
            if not is_last and not going_on.setdefault(state, rule).matches(rule):
                return True
    return False


class _Player:
    def __init__(
        self,
        adapter: Adapter,
        states: States,
        times: Timetable,
        player: int,
        step_matters: bool,
        rewards_tell: bool,
    ) -> None:
        self._times = times
        self._player = player
        self._step_matters = step_matters
        self._rewards_tell = rewards_tell
        self._has_turn = [adapter.agents[player] in state.movers for state in states.all]
        ends = np.cumsum(adapter.action_counts).tolist()
        parts = [slice(end - count, end) for end, count in zip(ends, adapter.action_counts)]
        self._shapes = [[state.masks[part].count(1) for part in parts] for state in states.all]
        self._views = [(state.observed[player], state.masks[parts[player]]) for state in states.all]

    def first_uninformed(self, starts: dict[int, float]) -> int | None:
        if self._sees_the_state() and not self._step_matters:
            return None
        waiting = deque(self._next_turns({Place(0, state, Earnings()) for state in starts}))
        followed = set(map(self._gist, waiting))
        while waiting:
            belief = waiting.popleft()
            step, state = min(belief)
            is_unsure = any(other != state for _, other in belief)
            is_unsure |= self._step_matters and len(belief) > 1
            if self._has_choice(state) and is_unsure:
                return step
            for after in self._beliefs_after(belief):
                if self._gist(after) not in followed:
                    followed.add(self._gist(after))
                    waiting.append(after)
        return None

    def _gist(self, belief: Belief) -> frozenset[object]:
        """Where the rules never change, a belief need only be followed from its earliest step."""
        if len(self._times.rules) == 1:
            return frozenset(state for _, state in belief)
        return belief

    def _beliefs_after(self, belief: Belief) -> Iterator[Belief]:
        by_action: dict[int, set[Place]] = {}
        for step, state in belief:
            for action, place in self._moves(Place(step, state, Earnings())):
                by_action.setdefault(action, set()).add(place)
        for places in by_action.values():
            yield from self._next_turns(places)

    def _next_turns(self, places: set[Place]) -> list[Belief]:
        """The player's beliefs on its next turn."""
        groups: dict[Told, set[tuple[int, int]]] = {}
        is_endless = self._times.clock.is_endless
        met = set(places)
        waited = 0
        while places:
            later: set[Place] = set()
            for place in places:
                if self._has_turn[place.state]:
                    given = told(*self._views[place.state], place.earnings)
                    groups.setdefault(given, set()).add((place.step, place.state))
                else:
                    later.update(after for _, after in self._moves(place))
            waited += 1
            if is_endless and waited > LONGEST_SUM:
                later = {place._replace(earnings=Earnings()) for place in later}
            places = later - met
            met |= places
        return [frozenset(group) for group in groups.values()]

    def _moves(self, place: Place) -> Iterator[tuple[int, Place]]:
        """Each way that play can go on, with the player's own action in it."""
        times = self._times
        if place.step + 1 == times.clock.horizon:
            return
        step = 0 if times.clock.is_endless else place.step + 1
        shape = self._shapes[place.state]
        stride = int(np.prod(shape[self._player + 1 :]))
        rule = times.rules[min(place.step, len(times.rules) - 1)][place.state]
        for joint_action, next_state, _, *rewards in rule.table.tolist():
            if next_state != END:
                action = int(joint_action) // stride % shape[self._player]
                earnings = place.earnings.plus(rewards[self._player] if self._rewards_tell else 0.0)
                yield action, Place(step, int(next_state), earnings)

    def _sees_the_state(self) -> bool:
        views = [view for state, view in enumerate(self._views) if self._has_choice(state)]
        return len(set(views)) == len(views)

    def _has_choice(self, state: int) -> bool:
        return self._shapes[state][self._player] > 1
