"""Checks that a state tells no mover more than that mover can know.

A mover knows the state of its last move, what it did there, and all that it has observed and been
paid since. If it knows the present state too, then equal knowledge never goes with two states.
"""

import marshal
import warnings
import zlib

from menash_envs.checks import InputError
from menash_envs.foreign.adapter import Actions, Adapter
from menash_envs.model.state_keys import quick_digest

MAX_KNOWN = 200_000  # later kinds of knowledge are not remembered
SEALED_MOVES = (
    "If moves are meant to be simultaneous, set is_parallelizable in the environment's metadata, "
    "or write it as a ParallelEnv."
)
WHAT_WORKS = (
    "Tabular learners are for games whose state all see. For a small game that hides something, "
    "solve, evaluate and the trainers of menash bench work. To train on it all the same, give "
    "check_states=False (--no-check-states)."
)


def cure(adapter: Adapter, change: str) -> str:
    """`change` says how the state could be mended."""
    return f"{SEALED_MOVES} Otherwise {change}." if adapter.turn_based else f"If you can, {change}."


class HiddenInformationError(InputError):
    """Something that a mover cannot know is in the state, or affects play."""


class ObservabilityCheck:
    """`has_warned` says that it found hidden information, and let that pass."""

    def __init__(self, adapter: Adapter, needs_proof: bool = False) -> None:
        self._adapter = adapter
        # Whoever writes a state_fn for simultaneous moves may well mean all players to see it.
        self._only_warns = adapter.state_fn is not None and not (adapter.turn_based or needs_proof)
        self._state_of: dict[int, int] = {}
        self._knowledge: list[int] = []
        self._choosers: list[int] = []
        self.has_warned = False

    def check(self, step: int, key: int, masks: bytes) -> None:
        """Call it before each step."""
        player = None if self.has_warned else self._uninformed_mover(key, masks)
        if player is not None:
            self.report(step, player)

    def report(self, step: int, player: int) -> None:
        message = (
            f"At step {step} the state tells {self._adapter.agents[player]!r} more than it has "
            "observed, so a hidden move or card would be learned as if it were seen. "
            + cure(self._adapter, "give a state_fn that holds only what all movers see")
        )
        if not self._only_warns:
            raise HiddenInformationError(message)
        if not self.has_warned:
            warnings.warn(message, stacklevel=2)
        self.has_warned = True

    def reset(self) -> None:
        self._knowledge = list(range(len(self._adapter.agents)))

    def _uninformed_mover(self, key: int, masks: bytes) -> int | None:
        """A player to whom the state tells too much, if any."""
        adapter = self._adapter
        state = hash((key, masks))
        public = tuple(adapter.env.agents), tuple(adapter.movers())
        counts = adapter.legal(masks).sum(axis=1)
        self._choosers = []
        for player, agent in enumerate(adapter.agents):
            mask = adapter.mask(player) if counts[player] > 1 else b""
            known = hash(
                (
                    self._knowledge[player],
                    public,
                    quick_digest(adapter.observations.get(agent)),
                    mask,
                )
            )
            self._knowledge[player] = known
            if counts[player] > 1:
                if self._state_of.get(known, state) != state:
                    return player
                if len(self._state_of) < MAX_KNOWN:
                    self._state_of[known] = state
                self._knowledge[player] = hash((player, state))
                self._choosers.append(player)
        return None

    def note(self, step: int, actions: Actions, rewards: list[float]) -> None:
        """Call it after each step."""
        for player, agent in enumerate(self._adapter.agents):
            action = quick_digest(actions[agent]) if player in self._choosers else None
            self._knowledge[player] = hash(
                (self._knowledge[player], step, action, repr(rewards[player]))
            )


class CoverageCheck:
    """Checks the other way round: that the state holds all that the agents observe."""

    def __init__(self, adapter: Adapter) -> None:
        self._adapter = adapter
        self._observed_at: dict[tuple[int, int, bytes], int] = {}
        self.has_found_more = False

    def observed(self, step: int, key: int, masks: bytes) -> int:
        """A digest of the movers' observations, or 0 where they are the state."""
        adapter = self._adapter
        if adapter.state_source not in ("state", "state_fn"):
            return 0
        seen = [adapter.observations.get(agent) for agent in adapter.movers()]
        digest = zlib.crc32(
            marshal.dumps([quick_digest(observation, b"") for observation in seen], 2)
        )
        self.has_found_more |= self._observed_at.get((step, key, masks), digest) != digest
        if len(self._observed_at) < MAX_KNOWN:
            self._observed_at[step, key, masks] = digest
        return digest
