"""Long, noisy games of the kinds that applied work studies, each as a plain ParallelEnv.

They declare nothing: no horizon, no range and no model. `exact_game` builds the same rules as a
`MarkovGame`, by which a policy is judged. Reports use `REPORTED`, and tuning uses `TUNING` alone.
"""

import functools
import itertools

import numpy as np
from gymnasium.spaces import Discrete, MultiDiscrete
from pettingzoo import ParallelEnv
from scipy.stats import poisson

from menash_envs import MarkovGame, Outcome, build_game
from menash_envs.model.state_keys import state_key
from menash_pz import Policy, exploitability
from menash_pz.policy.policy import stored_cells

TAIL = 1e-13  # of a Poisson draw, which the exact game adds to its largest count


class Applied(ParallelEnv):
    """A subclass gives its sizes, the odds of its draws, and its move once those have fallen."""

    metadata = {"name": "applied"}
    possible_agents = ["first", "second"]
    limits = ()  # the largest value of each part of the state
    start = ()
    actions = ()
    length = 0
    noise = 0.1  # the standard deviation of what is added to rewards
    is_zero_sum = True

    def odds(self, state, a, b):
        """The rate of one Poisson draw, and the chance of each of some events."""
        raise NotImplementedError

    def move(self, state, a, b, count, events):
        """The next state, and what the first player is paid; or both players, if general-sum."""
        raise NotImplementedError

    def action_space(self, agent):
        return Discrete(self.actions[self.possible_agents.index(agent)])

    def observation_space(self, agent):
        return MultiDiscrete([limit + 1 for limit in self.limits])

    def reset(self, seed=None, options=None):
        self.rng = np.random.default_rng(seed)
        self.agents = list(self.possible_agents)
        self.position = self.start
        self.time = 0
        return self.observations(), {agent: {} for agent in self.agents}

    def step(self, actions):
        a = int(actions["first"])
        b = int(actions["second"])
        rate, chances = self.odds(self.position, a, b)
        count = int(self.rng.poisson(rate))
        events = [bool(self.rng.random() < chance) for chance in chances]
        self.position, rewards = self.outcome(self.position, a, b, count, events)
        shock = self.rng.normal(0, self.noise)
        rewards = {"first": rewards[0] + shock, "second": rewards[1] - shock}

        self.time += 1
        ended = dict.fromkeys(self.agents, False)
        stopped = dict.fromkeys(self.agents, self.time == self.length)
        infos = {agent: {} for agent in self.agents}
        if self.time == self.length:
            self.agents = []
        return self.observations(), rewards, ended, stopped, infos

    def observations(self):
        return {agent: np.array(self.position) for agent in self.possible_agents}

    def state(self):
        return self.position

    def outcome(self, state, a, b, count, events):
        after, paid = self.move(state, a, b, count, events)
        after = tuple(min(max(part, 0), limit) for part, limit in zip(after, self.limits))
        return after, (paid, -paid) if self.is_zero_sum else paid


class Jamming(Applied):
    """A transmitter sends queued packets on one of three channels, and a jammer blocks one."""

    actions = (4, 4)
    worth = (0.0, 1.0, 0.8, 0.6)

    def __init__(self, limits=(5, 4, 4), length=30):
        self.limits = limits
        self.start = (0, limits[1], limits[2])
        self.length = length

    def odds(self, state, a, b):
        return 0.7, (0.7, 0.6)

    def move(self, state, a, b, count, events):
        queue, battery, power = state
        sends = a > 0 and queue > 0 and battery >= 1
        jams = b > 0 and power >= 2
        arrives = sends and not (jams and a == b)
        after = queue - arrives + count, battery - sends + events[0], power - 2 * jams + events[1]
        return after, arrives * self.worth[a] - 0.02 * queue


class Queues(Applied):
    """Jobs join the shorter of two queues. An attack sends them to the longer one instead."""

    limits = (8, 8)
    start = (0, 0)
    actions = (3, 3)  # guard nothing, the router or the servers; and the same for attacks
    length = 40

    def odds(self, state, a, b):
        is_slowed = b == 2 and a != 2
        return 1.0, (0.3, 0.25) if is_slowed else (0.7, 0.6)

    def move(self, state, a, b, count, events):
        is_misrouted = b == 1 and a != 1
        joins_first = (state[0] <= state[1]) != is_misrouted
        first = max(state[0] - events[0], 0) + count * joins_first
        second = max(state[1] - events[1], 0) + count * (not joins_first)
        waiting = 0.008 * (state[0] ** 2 + state[1] ** 2)
        return (first, second), 0.3 * (b > 0) - 0.2 * (a > 0) - waiting


class Intrusion(Applied):
    """An intruder works its way into three hosts. The defender cleans one host at a time."""

    limits = (3, 3, 3)
    start = (0, 0, 0)
    actions = (4, 4)  # wait, or choose a host
    length = 60
    harm = (0.05, 0.1, 0.2)

    def odds(self, state, a, b):
        has_foothold = b > 1 and state[b - 2] > 0
        return 0.0, (0.8 if has_foothold else 0.45, 0.85, 0.1)

    def move(self, state, a, b, count, events):
        breaks_in, is_cleaned, spreads = events
        depths = list(state)
        if b > 0 and b != a:
            depths[b - 1] += breaks_in
        depths[0] += spreads
        if a > 0 and is_cleaned:
            depths[a - 1] = max(depths[a - 1] - 2, 0)
        loss = sum(harm * depth for harm, depth in zip(self.harm, state))
        caught = 0.4 * (a == b > 0)
        return depths, caught + 0.05 * (b > 0) - 0.25 * (a > 0) - loss


class Storage(Applied):
    """A battery trades at a price that wanders, against a trader who can push that price."""

    limits = (10, 6)
    start = (5, 3)
    actions = (4, 3)  # sell two, sell one, hold or buy two; push down, wait or push up
    length = 48

    def odds(self, state, a, b):
        return 0.3, (0.5 - 0.07 * (state[1] - 3), 0.7, 0.6)

    def move(self, state, a, b, count, events):
        charge, price = state
        rises, wanders, push_works = events
        bought = min(max((-2, -1, 0, 2)[a], -charge), self.limits[0] - charge)
        price += (b - 1) * push_works
        paid = 0.08 * (b != 1) - 0.1 * bought * (price + 1) - 0.02 * bought**2
        return (charge + bought + count, price + wanders * (2 * rises - 1)), paid


class Inventory(Applied):
    """Two shops restock. Customers choose one of them, and try the other if it runs out."""

    limits = (7, 7)
    start = (3, 3)
    actions = (3, 3)  # order nothing, two or four
    length = 40
    is_zero_sum = False

    def odds(self, state, a, b):
        return 2.0, (0.5,)

    def move(self, state, a, b, count, events):
        first = 0 if events[0] else 1
        sold = [0, 0]
        sold[first] = min(count, state[first])
        sold[1 - first] = min(count - sold[first], state[1 - first])
        orders = 2 * a, 2 * b
        after = [stock - gone + order for stock, gone, order in zip(state, sold, orders)]
        paid = [
            0.5 * gone - 0.15 * order - 0.2 * (order > 0) - 0.04 * stock
            for stock, gone, order in zip(state, sold, orders)
        ]
        return after, paid


class Fishery(Applied):
    """Two fleets share a stock that grows back, and sell into a market that they can flood."""

    limits = (19, 3)
    start = (12, 2)
    actions = (3, 3)
    length = 50
    is_zero_sum = False

    def odds(self, state, a, b):
        stock = state[0]
        return 0.3 + 0.4 * stock * (1 - stock / 22), (0.2 * (a + b), 0.4)

    def move(self, state, a, b, count, events):
        stock, demand = state
        share = min(stock / max(a + b, 1), 1)
        price = 0.3 + 0.1 * demand
        paid = [effort * (share * price - 1.2 / (3 + stock)) for effort in (a, b)]
        return (max(stock - a - b, 0) + count, demand - events[0] + events[1]), paid


class Advertising(Applied):
    """Two firms spend their budgets on a market's share. An advert loses to a larger one."""

    limits = (8, 3, 3)
    start = (4, 2, 2)
    actions = (3, 3)
    length = 36

    def __init__(self, seed):
        self.income = np.random.default_rng(seed).uniform(0.4, 0.8, 2).tolist()

    def odds(self, state, a, b):
        lead = min(a, state[1]) - min(b, state[2])
        return 0.0, (0.5 + 0.18 * lead - 0.03 * (state[0] - 4), *self.income)

    def move(self, state, a, b, count, events):
        share, ours, theirs = state
        a = min(a, ours)
        b = min(b, theirs)
        after = share + 2 * events[0] - 1, ours - a + events[1], theirs - b + events[2]
        return after, 0.1 * share + 0.15 * (b - a)


class Patrol(Applied):
    """A ranger walks a ring of fields. A poacher raids one of them, and the herd recovers."""

    limits = (3, 14)
    start = (0, 10)
    actions = (3, 5)
    length = 55
    noise = 0.2

    def __init__(self, seed):
        self.luck = np.random.default_rng(seed).uniform(0.4, 0.9, 4).tolist()

    def odds(self, state, a, b):
        return 0.6, (self.luck[b - 1], 0.85)

    def move(self, state, a, b, count, events):
        place = (state[0] + (a - 1) * events[1]) % 4
        is_caught = b == place + 1
        taken = min(2, state[1]) * (b > 0 and events[0] and not is_caught)
        return (place, state[1] - taken + count), is_caught + 0.04 * state[1] - 0.1 * taken


class Upkeep(Applied):
    """A plant runs, rests or mends a machine, to fill orders. A saboteur wears it or takes some."""

    limits = (7, 11)
    start = (0, 3)
    actions = (4, 3)
    length = 45

    def __init__(self, seed):
        self.demand = float(np.random.default_rng(seed).uniform(0.8, 1.3))

    def odds(self, state, a, b):
        return self.demand, (0.2 * a * (a < 3) + 0.4 * (b == 1), 1 - 0.11 * state[0])

    def move(self, state, a, b, count, events):
        wear, orders = state
        made = min(a * (a < 3) * events[1], orders)
        lost = min(orders - made, 2) * (b == 2 and a != 2)
        wear += events[0] - 3 * (a == 3)
        exposed = 0.8 * (b == 1 and a == 3)
        paid = 0.6 * made + exposed + 0.15 * (b > 0) - 0.5 * (a == 3)
        return (wear, orders - made - lost + count), paid


class Aquifer(Applied):
    """Two farms pump from linked wells. Pumping costs more as the water falls."""

    limits = (8, 8)
    start = (6, 6)
    actions = (3, 3)
    length = 40
    is_zero_sum = False

    def __init__(self, seed):
        self.rain = float(np.random.default_rng(seed).uniform(0.6, 1.1))

    def odds(self, state, a, b):
        return self.rain, (0.6,)

    def move(self, state, a, b, count, events):
        drawn = min(a, state[0]), min(b, state[1])
        seeps = events[0] * int(np.sign(state[0] - state[1]))
        after = state[0] - drawn[0] - seeps + count, state[1] - drawn[1] + seeps + count
        paid = [water**0.5 - 0.07 * water * (9 - level) for water, level in zip(drawn, state)]
        return after, paid


class Seasons(Storage):
    """Prices climb in the first half of each day and fall in the second, by a clock not shown."""

    def odds(self, state, a, b):
        rate, (_, *others) = super().odds(state, a, b)
        return rate, (0.75 if self.time % 24 < 12 else 0.25, *others)


class Salvage(Storage):
    """The last step also pays for the charge that is left."""

    def move(self, state, a, b, count, events):
        after, paid = super().move(state, a, b, count, events)
        return after, paid + 0.5 * state[0] * (self.time == self.length - 1)


class Deadline(Queues):
    """The last step also charges for each job that is left."""

    def move(self, state, a, b, count, events):
        after, paid = super().move(state, a, b, count, events)
        return after, paid - 0.2 * sum(state) * (self.time == self.length - 1)


class RushHour(Queues):
    """Jobs come faster in every other stretch of ten steps, by a clock that is not shown."""

    def odds(self, state, a, b):
        return 1.4 if self.time // 10 % 2 else 0.6, super().odds(state, a, b)[1]


CLOCKED = {"Seasons": Seasons, "RushHour": RushHour, "Salvage": Salvage, "Deadline": Deadline}
ZERO_SUM = {"Jamming": Jamming, "Queues": Queues, "Intrusion": Intrusion, "Storage": Storage}
GENERAL_SUM = {"Inventory": Inventory, "Fishery": Fishery}
REPORTED = ZERO_SUM | GENERAL_SUM
TUNING = (Advertising, Patrol, Upkeep, Aquifer)


def large_jamming():
    return Jamming(limits=(15, 10, 10), length=50)


def all_states(env):
    return list(itertools.product(*(range(limit + 1) for limit in env.limits)))


@functools.cache
def poisson_chances(rate):
    chances = poisson.pmf(np.arange(poisson.isf(TAIL, rate) + 1), rate) if rate else np.ones(1)
    chances[-1] += 1 - chances.sum()
    return chances.tolist()


def outcomes(env, state, a, b):
    """Each way that a move can go, with its chance and its mean rewards."""
    rate, chances = env.odds(state, a, b)
    merged = {}
    for events in itertools.product((False, True), repeat=len(chances)):
        chance = np.where(events, chances, np.subtract(1, chances)).prod()
        for count, odds in enumerate(poisson_chances(rate)):
            after, rewards = env.outcome(state, a, b, count, events)
            key = after, tuple(rewards)
            merged[key] = merged.get(key, 0) + chance * odds
    return [Outcome(chance, *key) for key, chance in merged.items() if chance > 0]


def exact_game(env, is_noisy=False):
    """With `is_noisy`, two equally likely shocks stand for the normal one."""
    shocks = (-env.noise, env.noise) if is_noisy else (0.0,)

    def rules(state, joint_action):
        for chance, after, (first, second) in outcomes(env, state, *joint_action):
            for shock in shocks:
                yield Outcome(chance / len(shocks), after, (first + shock, second - shock))

    actions = [range(count) for count in env.actions]
    return build_game(env.start, rules, actions=actions, horizon=env.length, states=all_states(env))


def clocked_game(env):
    """The exact game of an environment whose rules depend on the step."""
    states = all_states(env)
    index_of = {state: index for index, state in enumerate(states)}
    cells = (env.length, len(states), *env.actions)
    transitions = np.zeros((*cells, len(states)))
    rewards = np.zeros((*cells, 2))
    for cell in np.ndindex(cells):
        env.time, index, a, b = cell
        for chance, after, paid in outcomes(env, states[index], a, b):
            transitions[cell][index_of[after]] += chance
            rewards[cell] += np.multiply(chance, paid)
    return MarkovGame.from_arrays(transitions, rewards, np.eye(len(states))[index_of[env.start]])


def exact_gap(env, game, policy):
    """Of a policy that was trained in the environment, and so knows states by their values."""
    index_of = {state_key(state): index for index, state in enumerate(all_states(env))}
    states = np.array([index_of[key] for key in policy.states.tolist()])
    on_game = Policy.on_game(game, policy.steps, states, stored_cells(policy)[1])
    return exploitability(game, on_game.replaced(shares_steps=policy.shares_steps))
