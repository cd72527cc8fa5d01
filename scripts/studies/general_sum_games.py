"""General-sum games of the kinds that people study. A seed chooses each one's numbers."""

import itertools

import numpy as np

from menash_envs import MarkovGame, Outcome, build_game, make_game


def breaking_roads(seed, players=4, roads=3, horizon=8):
    """Drivers choose roads, whose delay grows with their load. Load also breaks a road."""
    rng = np.random.default_rng(seed)
    slopes = rng.uniform(0.5, 1.5, roads)
    lengths = rng.uniform(0, 1, roads)
    wear = rng.uniform(0.4, 0.8)

    def rules(broken, choices):
        loads = np.bincount(choices, minlength=roads)
        delays = lengths + slopes * loads * (1 + np.array(broken))
        is_broken_next = np.where(broken, 0.6, wear * loads / players)
        for after in itertools.product((0, 1), repeat=roads):
            chance = np.where(after, is_broken_next, 1 - is_broken_next).prod()
            yield Outcome(chance, after, -delays[list(choices)])

    return build_game((0,) * roads, rules, actions=[range(roads)] * players, horizon=horizon)


def threshold_fund(seed, players=4, horizon=6):
    """Players pay into a fund. When it reaches its goal all get a prize, and it starts again."""
    rng = np.random.default_rng(seed)
    goal = int(rng.integers(players + 1, 2 * players + 2))
    prize = rng.uniform(3, 5)
    costs = rng.uniform(0.7, 1.1, players)

    def rules(fund, gifts):
        fund += sum(gifts)
        if fund >= goal:
            return [Outcome(1, 0, prize - costs * gifts)]
        return [Outcome(0.8, fund, -costs * gifts), Outcome(0.2, fund // 2, -costs * gifts)]

    return build_game(0, rules, actions=[range(3)] * players, horizon=horizon)


def stock_game(seed, players=5, **time):
    """`public_goods`, with other costs and another decay."""
    rng = np.random.default_rng(seed)
    cost = rng.uniform(0.6, 1.4) / players
    return make_game(
        "public_goods", players=players, cost=cost, decay=rng.uniform(0.1, 0.3), **time
    )


def crowding(seed, players=4, **time):
    """`congestion`, with other weights and another penalty."""
    rng = np.random.default_rng(seed)
    weights = np.sort(rng.uniform(1, 6, 4)).tolist()
    return make_game(
        "congestion", players=players, weights=weights, penalty=rng.uniform(5, 40), **time
    )


def orchard(seed, players=3, squares=4, horizon=8):
    """A commons on a ring. Each player moves or picks; apples grow back only near other apples."""
    rng = np.random.default_rng(seed)
    regrowth = rng.uniform(0.4, 0.8)
    trees = (0, squares // 2)

    def rules(state, moves):
        places, apples = state
        pickers = [place if move == "pick" else None for place, move in zip(places, moves)]
        ripe = [tree for tree, has_apple in zip(trees, apples) if has_apple]
        rewards = [1 / pickers.count(place) if place in ripe else 0 for place in pickers]
        left = tuple(tree in ripe and tree not in pickers for tree in trees)
        ways = {"left": -1, "right": 1, "pick": 0}
        places = tuple((place + ways[move]) % squares for place, move in zip(places, moves))
        chance = regrowth if any(left) else 0.05
        return [
            Outcome(chance, (places, (True, True)), rewards),
            Outcome(1 - chance, (places, left), rewards),
        ]

    start = tuple(rng.integers(squares, size=players).tolist()), (True, True)
    return build_game(start, rules, actions=[["left", "right", "pick"]] * players, horizon=horizon)


def inspection(seed, horizon=6):
    """A worker may shirk and a boss may inspect. Each strike raises the next fine."""
    rng = np.random.default_rng(seed)
    effort = rng.uniform(0.3, 0.6)
    cost = rng.uniform(0.2, 0.4)

    def rules(strikes, moves):
        shirks, inspects = moves
        worker = -effort * (1 - shirks)
        boss = (1 - shirks) - cost * inspects
        if not (shirks and inspects):
            return [Outcome(1, strikes, (worker, boss))]
        fine = 1 + 0.5 * strikes
        return [
            Outcome(0.8, min(strikes + 1, 2), (worker - fine, boss + fine)),
            Outcome(0.2, strikes, (worker, boss)),
        ]

    return build_game(0, rules, actions=[range(2)] * 2, horizon=horizon)


def vault(seed, players=3, horizon=10):
    """A vault opens only if the first player gives its whole code, which makes exploring hard.

    A wrong digit ends play, and pays that player a little. At each step, any other player can
    take a small fee from the first.
    """
    rng = np.random.default_rng(seed)
    code = rng.integers(4, size=horizon).tolist()
    prize = rng.uniform(0.8, 1, players)

    def rules(opened, moves):
        digit, *takes = moves
        fees = 0.002 * np.array([-sum(takes), *takes])
        if digit != code[opened]:
            return [Outcome(1, None, fees + 0.05 * np.eye(players)[0])]
        if opened == horizon - 1:
            return [Outcome(1, None, fees + prize)]
        return [Outcome(1, opened + 1, fees)]

    return build_game(0, rules, actions=[range(4)] + [range(2)] * (players - 1), horizon=horizon)


def rivals(seed, players=3, horizon=3, states=4, actions=3):
    """A dense random game whose payoffs nearly cancel, so that its CCEs leave little room."""
    rng = np.random.default_rng(seed)
    cells = (horizon, states, *[actions] * players)
    rewards = rng.random((*cells, players))
    rewards -= 0.95 * rewards.mean(axis=-1, keepdims=True)
    transitions = rng.dirichlet(np.ones(states), size=cells)
    return MarkovGame.from_arrays(transitions, rewards, np.full(states, 1 / states))
