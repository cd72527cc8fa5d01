"""Where a benchmark's learners train and are judged: in a model, or else in the environment.

`Modelled` gives exact figures. `Unmodelled` stands for an environment that could not be listed, and
gives the figures of matches.
"""

import functools
import hashlib
import itertools
import json
import logging
from typing import Any

import cloudpickle
import numpy as np

from menash_envs.checks import Floats, InputError, whole_number
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.game import MarkovGame
from menash_envs.storage import plain_json
from menash_pz.acting.match import margin_of_error
from menash_pz.acting.short_matches import match_episodes, returns_against_uniform, returns_of
from menash_pz.agents.judging import evaluate
from menash_pz.benchmark.provenance import describe_environment, packed_by_value
from menash_pz.benchmark.suite import GameEntry
from menash_pz.benchmark.trainer import Trainer
from menash_pz.evaluation.exact import usual_equilibrium
from menash_pz.learners.protocol import Learner
from menash_pz.learners.registry import driver_for
from menash_pz.naming.specs import (
    describe,
    description,
    is_file,
    loop_options,
    make_env,
    with_model,
)
from menash_pz.policy.policy import Policy
from menash_pz.self_play.controller import SelfPlay
from menash_pz.tournaments.exact_returns import exact_returns

Figures = dict[str, float]  # by the names of their columns
Finalists = list[list[Policy]]  # for each seed, each learner's final policy

MEASURING_EPISODES = 10  # that show how long an episode lasts

_log = logging.getLogger("menash_pz")


class Modelled:
    def __init__(self, entry: GameEntry, game: MarkovGame) -> None:
        """A built-in game is cheaper for a worker to make than to receive."""
        source = entry.source
        is_named = isinstance(source, str) and not (":" in source or is_file(source))
        self._packed: tuple[str, str] | bytes
        if is_named and game.appearance is None:
            self._packed = source, json.dumps(entry.options, default=plain_json)
        else:
            bare = object.__new__(MarkovGame)
            vars(bare).update(vars(game), board=None)  # drawing code may live in the user's files
            self._packed = bytes(cloudpickle.dumps(bare))
        self._game: MarkovGame | None = game
        self.announcement = description(describe(entry.label, game) | {"name": entry.label})
        self.identity = _identity_of(game)
        self.has_figures = not game.is_zero_sum

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_game": None}

    @property
    def game(self) -> MarkovGame:
        return _unpacked_game(self._packed) if self._game is None else self._game

    def equilibrium(self, asked_for: str | None) -> str:
        return usual_equilibrium(self.game, asked_for)

    def why_skipped(self, learner: Learner | Trainer) -> str | None:
        game = self.game
        if learner.zero_sum_only and not game.is_zero_sum:
            return "is not zero-sum"
        if isinstance(learner, Trainer):
            return None
        if game.hides_information and getattr(learner, "reads_states", True):
            return "hides information from its players; a trainer such as ippo takes it"
        if game.clock.is_unbounded:
            return "has neither a horizon nor a discount"
        driver = driver_for(learner)
        if game.clock.is_endless and driver.why_horizon():
            return "has no horizon"
        return driver.why_unfit(game.num_states)

    def self_play(self, learner: Learner, seed: int) -> SelfPlay:
        return SelfPlay(self.game, learner, seed=seed)

    def uniform_gap(self, equilibrium: str) -> float | None:
        return _uniform_gap(self.game, equilibrium)

    def figures(self, policy: Policy, seed: int) -> Figures:
        """The Nash gap of the marginals, which in a general-sum game may dwarf the CCE gap."""
        return {"nash_gap": evaluate(self.game, policy, "nash").gap}

    def cross_play(self, field: Finalists) -> list[Figures]:
        """The first player's return in each pairing."""
        seatings = _seatings(len(field[0]), self.game.num_players)
        returns = [exact_returns(self.game, policies, seatings) for policies in field]
        return [{"return": mean} for mean in np.mean(returns, axis=0)[:, 0].tolist()]


class Unmodelled:
    """Each use gets a copy of the environment, so the user's own is left as it was."""

    has_figures = True

    def __init__(self, entry: GameEntry, env: Any, refusal: InputError) -> None:
        described = describe_environment(env)
        try:
            self._packed = packed_by_value(env, described)
            cloudpickle.loads(self._packed)
        except Exception as error:
            raise InputError(
                f"{refusal} Nor can it be copied to a worker, to go on without a model ({error}). "
                "Let it open files and connections in reset()."
            ) from None
        self._time = loop_options(env, entry.options)

        sample = SelfPlay(self._copy(), seed=0, **self._time)  # which refuses what cannot train
        steps = sample.train(MEASURING_EPISODES, record=False).steps
        self._episodes = match_episodes(steps / MEASURING_EPISODES)
        self._is_zero_sum = sample.is_zero_sum
        self.announcement = (
            f"{entry.label} could not be listed, so it has no gaps. Its policies meet uniform play "
            f"and each other instead. The listing said: {refusal}"
        )
        self.identity = {
            "horizon": None,
            "num_states": None,
            "action_counts": Adapter(self._copy()).action_counts,
            "zero_sum": self._is_zero_sum,
            "environment": described.digest,
        } | self._time

    def _copy(self) -> Any:
        return cloudpickle.loads(self._packed)

    def equilibrium(self, asked_for: str | None) -> str:
        return asked_for or ("nash" if self._is_zero_sum else "cce")

    def why_skipped(self, learner: Learner | Trainer) -> str | None:
        if learner.zero_sum_only and not self._is_zero_sum:
            return "is not zero-sum"
        if isinstance(learner, Trainer):
            return "has no model, as a trainer needs"
        try:
            self.self_play(learner, seed=0)
        except InputError as refusal:
            return f"has no model. {str(refusal).removesuffix('.')}"
        return None

    def self_play(self, learner: Learner, seed: int) -> SelfPlay:
        """What the trial episodes find has been said once, and need not be said for each run."""
        was_disabled = _log.disabled
        _log.disabled = True
        try:
            return SelfPlay(self._copy(), learner, seed=seed, **self._time)
        finally:
            _log.disabled = was_disabled

    def uniform_gap(self, equilibrium: str) -> float | None:
        return None

    def figures(self, policy: Policy, seed: int) -> Figures:
        """The mean, over the seats, of what the policy earns there against uniform play."""
        env = self._copy()
        seats = len(policy.agents)
        returns = [
            returns_against_uniform(env, policy, player, self._episodes, seed * seats + player)
            for player in range(seats)
        ]
        mean, low, high = _mean_with_interval(returns)
        return {"against_uniform": mean, "against_uniform_low": low, "against_uniform_high": high}

    def cross_play(self, field: Finalists) -> list[Figures]:
        """The first player's mean return in each pairing, with its 95% interval."""
        env = self._copy()
        pairings = []
        for seating in _seatings(len(field[0]), len(field[0][0].agents)):
            returns = []
            for seed, policies in enumerate(field):
                agents = [policies[learner] for learner in seating]
                returns.append(returns_of(env, agents, agents[0], self._episodes, seed)[:, 0])
            mean, low, high = _mean_with_interval(returns)
            pairings.append({"return": mean, "low": low, "high": high})
        return pairings


Arena = Modelled | Unmodelled


def arena_for(entry: GameEntry) -> Arena:
    if isinstance(entry.source, MarkovGame):
        for name, given in entry.options.items():
            if given not in (None, getattr(entry.source, name, None)):
                raise InputError(f"{entry.label}: a MarkovGame has its own {name}; leave it out.")
        return Modelled(entry, entry.source)
    try:
        return _listed_if_possible(entry)
    except InputError as error:
        raise InputError(f"In the game {entry.label!r}: {error}") from None


def _listed_if_possible(entry: GameEntry) -> Arena:
    env = make_env(entry.source, entry.options) if isinstance(entry.source, str) else entry.source
    if entry.options.get("max_states") is not None:
        whole_number("max_states", entry.options["max_states"])
    try:
        game = with_model(env, entry.options).game
    except InputError as refusal:
        return Unmodelled(entry, env, refusal)
    return Modelled(entry, game)


def _identity_of(game: MarkovGame) -> dict[str, Any]:
    names = "horizon", "num_states", "action_counts", "reward_range", "return_range", "fingerprint"
    identity = {name: getattr(game, name) for name in names}
    identity["zero_sum"] = game.is_zero_sum
    if game.appearance is not None:
        identity["appearance"] = game.appearance.fingerprint
    if game.features is not None:
        shown = repr(game.features.shape).encode() + game.features.tobytes()
        identity["features"] = hashlib.sha256(shown).hexdigest()[:16]
    return identity


@functools.lru_cache(maxsize=1)
def _unpacked_game(packed: tuple[str, str] | bytes) -> MarkovGame:
    game: MarkovGame
    if isinstance(packed, bytes):
        game = cloudpickle.loads(packed)
    else:
        game = make_env(packed[0], json.loads(packed[1])).game
    return game


@functools.lru_cache(maxsize=1)
def _uniform_gap(game: MarkovGame, equilibrium: str) -> float:
    return evaluate(game, "uniform", equilibrium).gap


def _mean_with_interval(matches: list[Floats]) -> tuple[float, float, float]:
    """The mean return over matches of one length, and the ends of its 95% interval."""
    mean = float(np.mean(matches))
    margin = float(margin_of_error(np.array(matches)[None])[0]) / len(matches)
    return mean, mean - margin, mean + margin


def _seatings(learners: int, players: int) -> list[tuple[int, ...]]:
    """One learner in the first seat, and one in all the others."""
    pairs = itertools.product(range(learners), repeat=2)
    return [(first,) + (others,) * (players - 1) for first, others in pairs]
