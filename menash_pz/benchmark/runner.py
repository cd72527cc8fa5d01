"""Runs what a suite still lacks, and writes its tables and plots."""

import dataclasses
import itertools
import logging
import warnings
from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from menash_envs.checks import InputError, whole_number
from menash_envs.storage import PathLike
from menash_pz.benchmark import results as stored
from menash_pz.benchmark.arenas import Arena, Unmodelled
from menash_pz.benchmark.jobs import Job, workload_of
from menash_pz.benchmark.provenance import file_digest
from menash_pz.benchmark.results import Results, Run
from menash_pz.benchmark.suite import Suite
from menash_pz.benchmark.summary import SUMMARY_COLUMNS, summarise
from menash_pz.benchmark.workers import run_locally, run_on_dask
from menash_pz.reports.csv_files import write_csv

CROSS_PLAY_COLUMNS = ("game", "first", "others", "return", "low", "high")
PICTURES = (
    *("gap_by_episodes", "gap_by_seconds", "regret", "nash_gap", "welfare", "against_uniform"),
    *("memory", "cross_play"),
)

_log = logging.getLogger("menash_pz")


def run_suite(
    suite: Suite,
    out: PathLike = "bench-results",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    report: Callable[[str], None] | None = None,
    announce: Callable[[str], None] | None = None,
) -> Results:
    """Run a benchmark into the folder `out`, reusing the runs there that have the same settings.

    Args:
        suite: the games, learners and seeds.
        out: the folder for the runs, tables and plots.
        workers: local processes; by default one a core.
        scheduler: the address of a Dask scheduler to use in their place.
        plots: False skips the plots.
        report: called with a line of text as each run ends.
        announce: called with a line of text for each game that was read and each pairing that is
            skipped.

    Returns:
        The runs, and what failed or was skipped.
    """
    if workers is not None and scheduler is not None:
        raise InputError("A Dask cluster has its own workers; give workers or scheduler, not both.")
    workers = None if workers is None else whole_number("workers", workers)
    arenas, jobs, skipped, reasons = workload_of(suite)
    _claim(Path(out))
    _announce(arenas.values(), reasons, announce)
    runs = {job.key: run for job in jobs if (run := _stored_run(out, job))}
    reused = sum(job.key in runs for job in jobs)
    errors = {}
    # Seed by seed, so that workers start on different learners and do not compile the same one.
    missing = {job.key: job for job in jobs if job.key not in runs}.values()
    queue = sorted(missing, key=lambda job: (list(arenas).index(job.game), job.settings["seed"]))

    if queue:
        finished = run_on_dask(queue, scheduler) if scheduler else run_locally(queue, workers)
        with closing(finished):
            for count, (job, outcome) in enumerate(finished, start=1):
                if isinstance(outcome, Run):
                    stored.write_run(stored.run_path(out, job.key), outcome)
                    runs[job.key] = outcome
                    verdict = _verdict(outcome)
                else:
                    errors[job.key] = " ".join(str(outcome).split())
                    verdict = "failed"
                if report:
                    which = f"{job.learner} on {job.game}, seed {job.settings['seed']}"
                    report(f"{count}/{len(queue)} {which}: {verdict}")

    done = [job for job in jobs if job.key in runs]
    results = Results(
        [dataclasses.replace(runs[job.key], game=job.game, learner=job.learner) for job in done],
        [_failure(job, errors[job.key]) for job in jobs if job.key in errors],
        skipped,
        [],
        reused,
    )
    for game, learners in results.groups().items():
        results.cross_play.extend(_cross_play(game, arenas[game], learners))
    stored.write_index(out, results, [job.key for job in done])
    _write_report(Path(out), results, plots)
    return results


def _announce(
    arenas: Iterable[Arena], reasons: list[str], announce: Callable[[str], None] | None
) -> None:
    """That a game has no gaps must be said, even if nobody has asked for announcements."""
    if announce is not None:
        for line in (*(arena.announcement for arena in arenas), *reasons):
            announce(line)
        return
    for arena in arenas:
        if isinstance(arena, Unmodelled):
            warnings.warn(arena.announcement, stacklevel=3)


def _verdict(run: Run) -> str:
    gap = run.curve[-1].gap
    if gap is None:
        return f"return against uniform play {run.figures[-1]['against_uniform']:.3g}"
    return f"gap {gap:.3g}"


def _claim(folder: Path) -> None:
    """Refuse a folder whose files of the same names are someone else's."""
    if (folder / stored.INDEX).exists():
        stored.read_index(folder)
        return
    if any((folder / name).exists() for name in ("results.csv", "summary.csv", "cross_play.csv")):
        raise InputError(f"{folder} holds tables that are not a benchmark's; use another folder.")
    stored.write_index(folder, Results([], [], [], [], 0), [])


def _stored_run(folder: PathLike, job: Job) -> Run | None:
    path = stored.run_path(folder, job.key)
    if not path.exists():
        return None
    try:
        run = stored.read_run(path, job.game, job.learner)
    except InputError as error:
        _log.warning("Running again: %s", error)
        return None
    is_current = all(file_digest(file) == digest for file, digest in run.files.items())
    return run if is_current and run.settings == job.settings else None


def _failure(job: Job, error: str) -> dict[str, Any]:
    return {"game": job.game, "learner": job.learner, "seed": job.settings["seed"], "error": error}


def _cross_play(label: str, arena: Arena, learners: dict[str, list[Run]]) -> list[dict[str, Any]]:
    """Policies of the same seed meet; the mean is over the seeds that every learner finished."""
    by_seed = [{run.seed: run.policy for run in runs} for runs in learners.values()]
    seeds = [seed for seed in by_seed[0] if all(seed in policies for policies in by_seed)]
    if not seeds:
        return []
    field = [[policies[seed] for policies in by_seed] for seed in seeds]
    pairs = itertools.product(learners, repeat=2)
    return [
        {"game": label, "first": first, "others": others, **figures}
        for (first, others), figures in zip(pairs, arena.cross_play(field))
    ]


def _write_report(folder: Path, results: Results, plots: bool) -> None:
    write_csv(folder / "results.csv", results.columns(), results.rows())
    write_csv(folder / "summary.csv", SUMMARY_COLUMNS, summarise(results))
    pairings = [{"low": None, "high": None} | pairing for pairing in results.cross_play]
    write_csv(folder / "cross_play.csv", CROSS_PLAY_COLUMNS, pairings)
    for name in PICTURES:
        for kind in ("png", "pdf"):  # they may show other settings
            (folder / f"{name}.{kind}").unlink(missing_ok=True)
    if plots and results.runs:
        from menash_pz.benchmark.plots import draw_all

        draw_all(results, folder)
