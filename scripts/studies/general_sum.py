"""Whether Multi-ME-Nash-QL settles on the general-sum games that people study.

    python scripts/studies/general_sum.py [settling] [kept] [learning_off] [costs] [large] [nash]

Gaps and bounds are shares of uniform play's gap. No tuning used these seeds, and the tuning suite
has only smaller relatives of these games.
"""

import sys
import time

import general_sum_games as structured
import numpy as np
from study_games import fixed, team_game, uniform_gap
from study_tables import digits, header, percent, row

from menash_envs import make_game
from menash_pz import SelfPlay, evaluate, solve

SEEDS = range(21, 24)
PRESETS = ("recall", "practical")
POINTS = (1000, 3000, 10_000, 30_000, 100_000, 150_000, 200_000)
ROUNDING = 1e-9
GAMES = {  # a label: the game of a seed, and whether its welfare counts
    "Roads that break, 4 players": (structured.breaking_roads, True),
    "`congestion`, 4 players, discount 0.9": (lambda s: structured.crowding(s, discount=0.9), True),
    "`public_goods`": (fixed(make_game("public_goods")), True),
    "`public_goods`, 5 players": (structured.stock_game, True),
    "A threshold fund, 4 players": (structured.threshold_fund, True),
    "A commons on a ring, 3 players": (structured.orchard, False),
    "`coin_game`": (fixed(make_game("coin_game")), False),
    "Inspection, H=10": (lambda seed: structured.inspection(seed, horizon=10), False),
    "`duopoly`, 6 prices, discount 0.9": (
        fixed(make_game("duopoly", prices=6, discount=0.9)),
        False,
    ),
    "A team of 3": (lambda seed: team_game(seed, players=3), True),
}


def curve(game, seed, points, **options):
    """(points, 3): the gap, the bound and the welfare."""
    run = SelfPlay(game, seed=seed, **options)
    figures = []
    for episodes in points:
        result = run.train(episodes - run.episodes, record=False)
        judged = evaluate(game, result.policy, run.equilibrium)
        figures.append((judged.gap, result.gap_bound or 0, sum(judged.values)))
    return np.array(figures)


def settling():
    """The worst gap from 100,000 episodes on; the last bound; the last welfare, of `solve`'s."""
    columns = [f"`{p}`: {name}" for p in PRESETS for name in ("worst gap", "bound", "welfare")]
    header("Game", *columns)
    covered = {preset: [] for preset in PRESETS}
    for label, (make, has_welfare) in GAMES.items():
        games = [make(seed) for seed in SEEDS]
        uniform = np.array([uniform_gap(game) for game in games])[:, None]
        best = np.array([sum(solve(game).values) for game in games])
        cells = []
        for preset in PRESETS:
            curves = [curve(game, seed, POINTS, preset=preset) for game, seed in zip(games, SEEDS)]
            gaps, bounds, welfare = np.moveaxis(curves, -1, 0)
            covered[preset] += (bounds + ROUNDING >= gaps).ravel().tolist()
            late_gaps = (gaps / uniform)[:, POINTS.index(100_000) :]
            share = 1 + (welfare[:, -1] - best) / np.abs(best) if has_welfare else None
            cells += [percent(late_gaps.max()), percent(np.median((bounds / uniform)[:, -1]))]
            cells.append(f"{np.median(share):.1%}" if has_welfare else "")
        row(label, *cells)
    for preset, checks in covered.items():
        print(f"{preset}: the bound covers the gap at {sum(checks)} of {len(checks)} points")


def median_shares(make, points, **options):
    shares = [curve(make(s), s, points, **options)[:, 0] / uniform_gap(make(s)) for s in SEEDS]
    return np.median(shares, axis=0)


def kept():
    header("Game", "`kept`: the worst of the median gaps from 200,000 episodes on")
    for label, (make, _) in GAMES.items():
        shares = median_shares(make, (200_000, 250_000, 300_000), returns="kept")
        row(label, percent(shares.max()))


def learning_off():
    """With so large a bonus, no Q ever moves, and play stays uniform."""
    outputs = {"planned": "planned", "`kept`": "kept"}
    columns = [f"{name}{off}" for name in outputs for off in ("", ", learning off")]
    header("Game, after 100,000 episodes", *columns, "`last`")
    games = {label: GAMES[label][0] for label in ("`public_goods`", "`coin_game`")}
    games["A vault, 3 players"] = structured.vault
    for label, make in games.items():
        options = [{"returns": r, "c_b": c_b} for r in outputs.values() for c_b in (1, 1e6)]
        options.append({"returns": "last"})
        row(label, *(percent(median_shares(make, [100_000], **o)[0]) for o in options))


def costs():
    header("`kept` over the default, after 30,000 episodes", "A step's time", "Memory")
    for label, (make, _) in GAMES.items():
        points = []
        for returns in ("kept", "planned"):
            run = SelfPlay(make(SEEDS[0]), seed=0, returns=returns)
            run.train(30_000, record=False)
            points.append(run.result().curve[-1])
        ours, default = points
        row(label, digits(ours.seconds / default.seconds), digits(ours.memory / default.memory))


def large():
    """With the curve recorded, as `menash train` does. Times include planning and judging."""
    header("Game", "Target", "Episodes", "Seconds")
    for name, target in (("congestion", 0.02), ("duopoly", 0.03)):
        game = make_game(name)
        SelfPlay(make_game("duopoly", prices=2), preset="recall").train(10)  # compiles
        found = []
        for seed in SEEDS:
            began = time.perf_counter()
            result = SelfPlay(game, seed=seed, preset="recall").train(
                10**6, callbacks=[staying_below(target * uniform_gap(game))]
            )
            found.append((result.episodes, time.perf_counter() - began))
        row(f"`{name}`", percent(target), *map(digits, np.max(found, axis=0)))

    header("Steps of `congestion`, over 20,000 episodes", "4 players", "8 players", "Ratio")
    for preset in PRESETS:
        games = [make_game("congestion", players=players) for players in (4, 8)]
        few, many = (step_seconds(game, 20_000, preset=preset) for game in games)
        row(
            f"`{preset}`", f"{digits(1e9 * few)} ns", f"{digits(1e9 * many)} ns", digits(many / few)
        )


def staying_below(gap, points=3):
    """A callback that stops once that many points in a row are below the gap."""
    gaps = []

    def is_done(point):
        gaps.append(point.gap)
        return len(gaps) >= points and max(gaps[-points:]) <= gap

    return is_done


def step_seconds(game, episodes, **options):
    run = SelfPlay(game, seed=SEEDS[0], **options)
    run.train(episodes, record=False)
    point = run.result().curve[-1]
    return point.seconds / point.steps


def nash():
    header("Three rivals, 3x3x3", 'A step of "nash" over "cce"', "Nash gap, worst seed")
    for preset in PRESETS:
        ratios = []
        shares = []
        for seed in SEEDS:
            game = structured.rivals(seed, horizon=5, states=10)
            nash_step, cce_step = (
                step_seconds(game, 100_000, preset=preset, equilibrium=kind)
                for kind in ("nash", "cce")
            )
            ratios.append(nash_step / cce_step)
            gap = curve(game, seed, [100_000], preset=preset, equilibrium="nash")[0, 0]
            shares.append(gap / evaluate(game, "uniform", "nash").gap)
        row(f"`{preset}`", digits(np.median(ratios)), percent(max(shares)))


if __name__ == "__main__":
    for study in (settling, kept, learning_off, costs, large, nash):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
