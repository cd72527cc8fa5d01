"""Measures each speed claim beside its yardstick. It needs the `dev` extra, and a git clone.

    python scripts/studies/benchmark_speed.py [MEASURE ...]

Run it on an idle machine. A measurement and its yardstick take turns, so that a slow spell of the
machine affects both, and the ratio is the median over those pairs.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np
from open_spiel.python import rl_environment
from open_spiel.python.algorithms import tabular_multiagent_qlearner as multiagent
from open_spiel.python.algorithms import tabular_qlearner
from study_tables import digits, header, row

from menash_envs import MarkovGameEnv, VectorGameEnv, make_game
from menash_pz import SelfPlay, explain, solve
from menash_pz.benchmark import Suite, run_suite
from menash_pz.equilibrium.correlated import cce_solver
from menash_pz.equilibrium.minimax import minimax_solver
from menash_pz.equilibrium.solver import LargestStage, solve_stage_game
from menash_pz.equilibrium.stage import Stage
from menash_pz.evaluation.evaluator import Evaluator
from menash_pz.learners.registry import LEARNERS, learner_class
from menash_pz.solving import stationary

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT))
from tests import oracles, transcription  # noqa: E402

PAIRS = 5
EARLIER = "eefbd48"  # the release that compilation is compared with
SOCCER = make_game("soccer")
TINY = "-m", "menash_pz", "train", "rock_paper_scissors", "--episodes", "100"


def timed(function, *arguments, per=1):
    """A measure: it takes the number of the pair, and returns seconds."""

    def measure(_):
        began = time.perf_counter()
        function(*arguments)
        return (time.perf_counter() - began) / per

    return measure


def compare(work, ours, beside, theirs, target, pairs=PAIRS):
    """The target is a speed-up to reach, as "≥ 100", or a ratio to stay under, as "≤ 2"."""
    times = np.array([(ours(pair), theirs(pair)) for pair in range(pairs)])
    ratio = np.median(times[:, 0] / times[:, 1])
    our_time, their_time = np.median(times, axis=0)
    speedup = target[0] == "≥"
    figure = 1 / ratio if speedup else ratio
    limit = float(target[1:].replace(",", ""))
    verdict = f"{digits(figure)} times as {'fast' if speedup else 'long'}"
    is_missed = figure < limit if speedup else figure > limit
    missed = ", missed" if is_missed else ""
    row(work, shown(our_time), beside, shown(their_time), verdict, target + missed)


def shown(seconds):
    unit, scale = next(
        u for u in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)) if seconds * u[1] >= 1
    )
    return f"{digits(seconds * scale, 3)} {unit}"


def training(game, episodes, learner=None, **options):
    """A measure of the seconds a step, over a whole run from the start."""

    def measure(pair):
        run = SelfPlay(game, learner, seed=21 + pair, **options)
        run.train(episodes, record=False)
        end = run.result().curve[-1]
        return end.seconds / end.steps

    return measure


def openspiel_step(act, seconds=1.0):
    env = rl_environment.Environment("markov_soccer")
    steps = 0
    began = time.perf_counter()
    time_step = env.reset()
    actions = (None, None)
    while time.perf_counter() - began < seconds:
        outputs = act(time_step, actions)
        if time_step.last():
            time_step = env.reset()
            actions = (None, None)
        else:
            actions = [output.action for output in outputs]
            time_step = env.step(actions)
            steps = steps + 1
    return (time.perf_counter() - began) / steps


def correlated_q(_):
    solver = multiagent.CorrelatedEqSolver(is_cce=True)
    agents = [multiagent.MultiagentQLearner(player, 2, [5, 5], solver) for player in range(2)]
    return openspiel_step(lambda seen, last: [agent.step(seen, last) for agent in agents])


def independent_q(_):
    agents = [tabular_qlearner.QLearner(player, 5) for player in range(2)]
    return openspiel_step(lambda seen, last: [agent.step(seen) for agent in agents])


def soccer_step():
    uniform = training(SOCCER, 2 * 10**6, "uniform")
    beside = "`uniform` in the same simulator"
    recall = training(SOCCER, 2 * 10**6, preset="recall")
    compare("A soccer step, `recall`", recall, beside, uniform, "≤ 3")
    compare("The same", recall, "OpenSpiel's correlated-Q", correlated_q, "≥ 2,000", 3)
    compare("The same", recall, "OpenSpiel's Q-learner", independent_q, "≥ 150", 3)
    practical = training(SOCCER, 500_000)
    compare("A soccer step, `practical`", practical, "correlated-Q", correlated_q, "≥ 1,000", 3)


def time_to_the_gap():
    def to_the_gap(learner, most_seconds, pair, **options):
        run = SelfPlay(SOCCER, learner, seed=21 + pair, **options)
        is_late = [lambda point: point.seconds > most_seconds]
        end = run.train(10**8, target_gap=0.05, callbacks=is_late).curve[-1]
        return end.seconds if end.gap <= 0.05 else np.inf

    ours = partial(to_the_gap, None, np.inf, preset="recall")
    rivals = [
        name
        for name in list(LEARNERS)[2:-1]
        if not learner_class(name)().why_unfit(SOCCER.num_states)
    ]
    limit = 10 * ours(0)
    times = {}
    for name in rivals:  # a rival is dropped once it is well behind the best so far
        times[name] = to_the_gap(name, min(limit, 1.5 * min(times.values(), default=limit)), 0)
    for name in sorted(rivals, key=times.get)[:2]:
        theirs = partial(to_the_gap, name, 5 * limit)
        compare("To a gap of 0.05 on soccer, `recall`", ours, f"`{name}`", theirs, "≤ 0.33")
    name = min(rivals, key=times.get)
    if "replan" in learner_class(name)().options():  # so that it sweeps as seldom as `recall`
        theirs = partial(to_the_gap, name, 5 * limit, replan=0.25)
        compare("The same", ours, f"`{name}(replan=0.25)`", theirs, "≤ 0.33")


def against_the_earlier_release():
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", EARLIER], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")

        def python(root, *arguments, **variables):
            path = {"PYTHONPATH": f"{root}{os.pathsep}{Path(root, 'envs')}"}
            with tempfile.TemporaryDirectory() as here:
                return command(here, *arguments, **path, **variables)

        def first_run(root):
            with tempfile.TemporaryDirectory() as cache:
                python(root, *TINY, NUMBA_CACHE_DIR=cache)

        for root in (ROOT, folder):  # so that neither pays for Python's own bytecode
            python(root, *TINY)
        ours, theirs = (timed(first_run, root) for root in (ROOT, folder))
        compare("The first run, which compiles", ours, EARLIER, theirs, "≤ 0.7", 3)


def large_matrix():
    large, small = (
        training(make_game("matrix", payoffs=np.random.default_rng(1).random((n, n))), 20_000)
        for n in (50, 20)
    )
    compare("An episode of a 50x50 matrix game", large, "20x20", small, "≤ 12")


def transcribed_training():
    game = make_game("random_zero_sum", seed=1)
    theirs = timed(lambda: transcription.self_play(game, 100, c_b=0.001), per=500)
    compare("A step on the dense game", training(game, 10**6), "NumPy and HiGHS", theirs, "≥ 1,000")


def pettingzoo_loop(episodes=10_000):
    env = MarkovGameEnv(SOCCER)
    rng = np.random.default_rng(1)
    moves = rng.integers(5, size=(10 * episodes, 2)).tolist()
    ready = [dict(zip(env.possible_agents, pair)) for pair in moves]

    def step_alone():
        steps = 0
        for episode in range(episodes):
            env.reset(seed=episode)
            while env.agents:
                env.step(ready[steps])
                steps += 1
        return steps

    ours = training(SOCCER, episodes, compiled=False)
    theirs = timed(step_alone, per=step_alone())
    compare("A step through PettingZoo", ours, "the environment alone", theirs, "≤ 2")


def vector_env(copies=1024, steps=2000):
    envs = VectorGameEnv(SOCCER, copies, features=True)
    env = MarkovGameEnv(SOCCER)
    moves = np.random.default_rng(1).integers(5, size=(steps, 2, copies))
    batches = [dict(zip(env.possible_agents, pair)) for pair in moves]
    singles = [dict(zip(env.possible_agents, pair)) for pair in moves[:, :, 0].tolist()] * 10

    def step_copies():
        envs.reset(seed=0)
        for actions in batches:
            envs.step(actions)

    def step_alone():
        for actions in singles:
            if not env.agents:
                env.reset()
            env.step(actions)

    step_copies()
    ours = timed(step_copies, per=steps * copies)
    theirs = timed(step_alone, per=len(singles))
    work = "A copy's step in `VectorGameEnv`, of 1,024 with features"
    compare(work, ours, "the plain single environment", theirs, "≥ 100")


@numba.njit
def solve_all(solver, counts, tables, policy):
    for payoffs in tables:
        solve_stage_game(solver, Stage(counts, payoffs, policy))


def one_cce():
    """Nearly zero-sum tables, as in training; few have a pure equilibrium."""
    tables = np.random.default_rng(1).random((20_000, 25, 2))
    tables[..., 1] = 0.1 * tables[..., 1] - tables[..., 0]
    arguments = cce_solver(LargestStage((5, 5), 25)), np.full(2, 5, np.int32), tables, np.zeros(25)
    solve_all(*arguments)
    theirs = timed(lambda: [oracles.highs_cce(t.reshape(5, 5, 2)) for t in tables[:200]], per=200)
    compare("One 5x5 CCE", timed(solve_all, *arguments, per=len(tables)), "HiGHS", theirs, "≥ 200")


def solving():
    solve(SOCCER)
    theirs = timed(oracles.highs_game_value, SOCCER)
    compare("`solve` on soccer", timed(solve, SOCCER), "the same on HiGHS", theirs, "≥ 100", 3)
    for discount in (0.9, 0.99):
        game = make_game("soccer", discount=discount)
        values = explain(game, solve(game).policy).values[0, :, 0]
        sweeps = shapley_sweeps(game, values)
        theirs = timed(oracles.shapley_sweep, game, values, per=1 / sweeps)
        work = f"The same, endless at {discount}"
        beside = f"{sweeps} Shapley sweeps on HiGHS"
        compare(work, timed(solve, game), beside, theirs, "≥ 1,000", 3)


def shapley_sweeps(game, answer):
    """How many it takes to come within 1e-8 of the range, counted with our own fast solver."""
    evaluator = Evaluator(game, game.reachable, 1)
    values = np.zeros((game.num_states, 2))
    sweeps = 0
    solver = minimax_solver(LargestStage.of(evaluator.legal()))
    cells = np.zeros(evaluator.sweep.first_cell[-1])
    answer = answer[game.reachable[0]]
    values = values[game.reachable[0]]
    while np.abs(values[:, 0] - answer).max() > 2e-8:
        values = stationary.sweep(evaluator, solver, values, cells)
        sweeps = sweeps + 1
    return sweeps


def scaling():
    def measure(episodes=500_000, **sizes):
        return training(make_game("random_zero_sum", seed=1, **sizes), episodes)

    for what, larger in {
        "states, each a successor": measure(states=100),
        "states, still 10 successors": measure(states=100, branching=10),
    }.items():
        compare(f"A step with ten times the {what}", larger, "S=10", measure(), "≤ 2")


def command(folder, *arguments, **variables):
    options = {"cwd": folder, "env": os.environ | variables, "stderr": subprocess.DEVNULL}
    return subprocess.check_output([sys.executable, *arguments], **options)


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        command(folder, *TINY)
        imports = timed(command, folder, "-c", "import pettingzoo, numba")
        asking = timed(command, folder, "-m", "menash_pz", "--help")
        compare("`menash --help`", asking, "importing PettingZoo and numba", imports, "≤ 1")
        compare("A tiny `menash train`", timed(command, folder, *TINY), "the same", imports, "≤ 4")


def two_workers():
    def run(workers):
        suite = Suite(["random_zero_sum"], ["me-nash-ql"], seeds=8, episodes=3_000_000)
        with tempfile.TemporaryDirectory() as folder:
            run_suite(suite, folder, workers=workers, plots=False)

    compare("A suite on two workers", timed(run, 2), "one worker", timed(run, 1), "≥ 1.7", 3)


MEASURES = (
    *(soccer_step, time_to_the_gap, against_the_earlier_release),
    *(large_matrix, vector_env),
    *(transcribed_training, pettingzoo_loop, one_cce, solving, scaling, start_up, two_workers),
)

if __name__ == "__main__":
    header("Work", "Time", "Beside", "Its time", "Ratio", "Target")
    for measure in MEASURES:
        if measure.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            measure()
