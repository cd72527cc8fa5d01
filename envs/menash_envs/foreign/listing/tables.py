"""Makes a `MarkovGame` of what the search found."""

import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

from menash_envs.checks import Bools, Ints
from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.listing.rules import (
    FIRST_REWARD,
    JOINT_ACTION,
    NEXT_STATE,
    PROBABILITY,
    Rule,
)
from menash_envs.foreign.listing.search import Expansion, Found, Layer, Search
from menash_envs.foreign.listing.states import State, States
from menash_envs.model.appearance import Appearance
from menash_envs.model.cells import offsets_of
from menash_envs.model.clock import Clock
from menash_envs.model.game import NARROWEST, MarkovGame
from menash_envs.model.limits import check_size
from menash_envs.model.transitions import END, Dynamics, gather_rules


class Timetable(NamedTuple):
    clock: Clock
    rules: list[dict[int, Rule]]  # by state: for all steps together, or for each step


def timetable(found: Found, clock: Clock, search: Search) -> Timetable:
    """Works out the horizon, and whether the rules depend on the step."""
    layers = found.layers
    if clock.is_endless:
        is_cut = found.ends and layers[-1].is_truncated
        kept = layers[:-1] if is_cut else layers
        rules, clash = _common_rules(kept)
        is_whole = layers[-1].expansions.keys() <= rules.keys()
        if clash is None and is_whole and not any(layer.is_truncated for layer in set(kept)):
            return Timetable(clock, [rules])
        if not found.ends:
            search.refuse_endless(clash)
        if any(layer.is_truncated for layer in set(layers)):
            warnings.warn(
                "What the environment would do after a truncation is not known, so the game ends "
                f"there, with a horizon of {len(layers):,}. Give that horizon to say so.",
                stacklevel=6,
            )
    clock = Clock(len(layers), clock.discount)
    rules, clash = _common_rules(layers[:-1])
    last = {state: expansion.rule for state, expansion in layers[-1].expansions.items()}
    if clash is None and all(
        _pay_alike(rules.setdefault(s, rule), rule) for s, rule in last.items()
    ):
        return Timetable(clock, [rules])
    by_layer = {layer: layer.rules() for layer in dict.fromkeys(layers)}
    return Timetable(clock, [by_layer[layer] for layer in layers])


def _pay_alike(first: Rule, second: Rule) -> bool:
    return first is second or first.as_last.matches(second.as_last)


def _common_rules(
    layers: list[Layer],
) -> tuple[dict[int, Rule], tuple[Expansion, Expansion] | None]:
    """Each state's rule; and two expansions of one state that disagree, if there are any."""
    firsts: dict[int, Expansion] = {}
    for layer in dict.fromkeys(layers):
        for state, expansion in layer.expansions.items():
            first = firsts.setdefault(state, expansion)
            if not first.rule.matches(expansion.rule):
                return {}, (first, expansion)
    return {state: expansion.rule for state, expansion in firsts.items()}, None


def make_game(
    adapter: Adapter, states: States, starts: dict[int, float], times: Timetable
) -> MarkovGame:
    distinct_steps = list({id(rules): rules for rules in times.rules}.values())
    order = list(dict.fromkeys(state for rules in distinct_steps for state in rules))
    check_size(times.clock.steps, len(order))
    # A state that is met only after the last step has no rule, and counts as the end.
    number = np.full(len(states.all) + 1, END)
    number[order] = np.arange(len(order))

    rule_numbers: dict[Rule, int] = {}
    masks: list[Bools] = []
    for rules in distinct_steps:
        for state, rule in rules.items():
            if rule_numbers.setdefault(rule, len(masks)) == len(masks):
                masks.append(adapter.legal(states.all[state].masks))
    rule_of = np.full((len(times.rules), len(order)), -1)
    for step, rules in enumerate(times.rules):
        rule_of[step, number[list(rules)]] = [rule_numbers[rule] for rule in rules.values()]
    legal, dynamics = gather_rules(
        np.array(masks), _end_to_end(list(rule_numbers), number), rule_of
    )

    initial = np.zeros(len(order))
    initial[number[list(starts)]] = list(starts.values())
    return MarkovGame(
        times.clock.given_horizon,
        adapter.action_counts,
        legal,
        dynamics,
        initial,
        name=adapter.name,
        state_names=_distinct([states.all[state].label for state in order]),
        action_names=[actions.names() for actions in adapter.action_lists],
        return_range=NARROWEST,
        discount=times.clock.discount,
        appearance=_appearance(adapter, states, order),
    )


def _end_to_end(rules: list[Rule], number: Ints) -> Dynamics:
    table = np.concatenate([rule.table for rule in rules])
    branching = [np.bincount(rule.table[:, JOINT_ACTION].astype(np.int64)) for rule in rules]
    return Dynamics(
        offsets_of(np.concatenate(branching)).astype(np.int32),
        number[table[:, NEXT_STATE].astype(np.int64)].astype(np.int32),
        table[:, PROBABILITY],
        table[:, FIRST_REWARD:],
    )


def _distinct(labels: list[str]) -> list[str]:
    """States that differ only in their masks, or in what a waiting player sees, share a label."""
    totals = Counter(labels)
    so_far = Counter[str]()
    names = []
    for label in labels:
        so_far[label] += 1
        names.append(label if totals[label] == 1 else f"{label} #{so_far[label]}")
    return names


def _appearance(adapter: Adapter, states: States, order: list[int]) -> Appearance:
    listed = [states.all[state] for state in order]
    used, observed = np.unique([state.observed for state in listed], return_inverse=True)
    return Appearance(
        agents=adapter.agents,
        action_spaces=tuple(actions.space for actions in adapter.action_lists),
        observation_spaces=tuple(map(adapter.observation_space, adapter.agents)),
        observations=[states.observations[index] for index in used],
        observed=observed.reshape(len(listed), -1),
        sees_more=tuple(sorted(states.sees_more)),
        state_source=str(adapter.state_source),
        turns=_turns(adapter, listed) if states.is_hidden else None,
        state_keys={
            source: np.array([state.keys[source] for state in listed], np.int64)
            for source in listed[0].keys
        },
    )


def _turns(adapter: Adapter, listed: list[State]) -> Bools:
    return np.array([[agent in state.movers for agent in adapter.agents] for state in listed])
