"""Makes one move from any position that the listing has met, with its draws decided.

A *position* is all that the environment holds, apart from its blanks and its counters. Several
positions can show the same state.
"""

import marshal
import math
import random
from dataclasses import dataclass
from typing import Any, NamedTuple

from menash_envs.foreign.adapter import Actions, Adapter
from menash_envs.foreign.listing.blanks import (
    FAR_VALUES,
    CounterValues,
    HiddenParts,
    Part,
    Shift,
    Treatment,
)
from menash_envs.foreign.listing.chance import Chance, Noise, Quantiles, Script, running, script_of
from menash_envs.foreign.listing.constants import ConstantTables
from menash_envs.foreign.listing.differences import blank_differences, differing_attributes
from menash_envs.foreign.listing.savings import Savings, TooSlow
from menash_envs.foreign.listing.signals import Restart
from menash_envs.foreign.listing.snapshot import Reader, Snapshot
from menash_envs.foreign.listing.states import States
from menash_envs.foreign.listing.stray_draws import RealGenerators, StrayDrawWatch


class Move(NamedTuple):
    source: "Position | None"  # None stands for the environment as it was given
    counts: CounterValues
    actions: Actions | None  # None stands for a reset
    script: Script = ()
    quantiles: Quantiles = ()


@dataclass(eq=False, slots=True)
class Position:
    number: int
    state: int | None  # None once the episode is over
    value: bytes
    reached_by: Move
    movers: tuple[Any, ...]
    snapshot: Snapshot | None  # None if it must be replayed


class Arrival(NamedTuple):
    rewards: tuple[float, ...]
    position: Position | None  # None if the episode is over
    shifts: tuple[Shift, ...]  # the new counts, in terms of the old
    is_truncated: bool
    noise: tuple[Noise, ...]  # that the move drew

    def counts_after(self, counts: CounterValues) -> CounterValues:
        return tuple(shift.value(counts) for shift in self.shifts)

    def as_shown(self) -> tuple[Any, ...]:
        return self.rewards, None if self.position is None else self.position.state


class Stepper:
    """`root` holds the environment, and whatever else its code can change.

    Attributes:
        always_replays: set if snapshots were found to miss something.
        unseen: the types of the objects whose contents could not be seen.
    """

    def __init__(
        self,
        adapter: Adapter,
        root: dict[str, Any],
        max_states: int,
        generators: RealGenerators,
        savings: Savings,
        is_hidden: bool,
    ) -> None:
        """In a game that `is_hidden`, each position is a state of its own."""
        self.adapter = adapter
        self.chance = Chance(savings.lazy_shuffles)
        self.hidden = HiddenParts(self.chance, has_counters=not is_hidden)
        self.most_moves = math.inf
        self._savings = savings
        self._is_hidden = is_hidden
        self.always_replays = False
        self.unseen: set[str] = set()
        self.moves = 0
        self._root = root
        self._max_states = max_states
        self._constants = ConstantTables(root, savings.constants)
        self._watch = StrayDrawWatch(generators)
        reader = Reader()
        reader.value(root)
        self._watch.check_known(reader.generators)
        self._whole_origin = reader.snapshot

    def restart(self) -> None:
        """Forget all positions, but not the treatments."""
        self.states = States(self.adapter, self._max_states, self._is_hidden)
        self.positions: dict[bytes, Position] = {}
        self._first_of_state: dict[int, Position] = {}
        self.hidden.number_counters()
        self._whole_origin.restore()
        self._constants.find()
        reader = Reader(constants=self._constants.tables)
        reader.value(self._root)
        self._origin = reader.snapshot

    def savings_in_use(self) -> Savings:
        parts = self.hidden.root.all_parts()
        return Savings(
            lazy_shuffles=bool(self.chance.shuffled_places),
            constants=self._constants.has_large_tables,
            blanks=any(part.treatment is not Treatment.KEPT for part in parts),
        )

    def check_assumptions(self) -> None:
        """Restart, if a constant table or a real generator has changed."""
        self._constants.check()
        self._watch.look()

    def make(self, move: Move, rng: random.Random | None = None) -> Arrival:
        """Afterwards, `chance.draws` and `hidden.answers` say how it went."""
        arrival: Arrival = self._watch.watch(lambda: self._make(move, rng))
        if self.hidden.converted:
            self._try_far_values(move._replace(script=script_of(self.chance.draws)), arrival)
        self.moves += 1
        if self.moves > self.most_moves:
            raise TooSlow
        self._constants.after_move()
        if self.moves.bit_count() == 1:
            self._watch.look()
        return arrival

    def ending_of(self, move: Move) -> tuple[Position, CounterValues]:
        """Make a move that ends the episode. Returns the position and the counts that it leaves."""
        self._make(move, None)
        reader, value = self._read(b"")
        counts = tuple(shift.value(move.counts) for shift in reader.shifts)
        return Position(-1, None, value, move, (), self._usable(reader.snapshot)), counts

    def first_position(self, position: Position) -> Position:
        """The first that showed the same state."""
        assert position.state is not None
        return self._first_of_state[self.states.all[position.state].first_alike]

    def difference(self, first: Position, second: Position) -> list[str]:
        return differing_attributes(marshal.loads(first.value)[0], marshal.loads(second.value)[0])

    def _make(self, move: Move, rng: random.Random | None, far: Any = None) -> Arrival:
        live = self._go_to(move.source)
        self.hidden.begin(move.counts, live, far)
        self.chance.begin(move.script, rng, move.quantiles)
        try:
            rewards, masks = self._step(move.actions)
            noise = tuple(self.chance.noise)
            if masks is None:
                return Arrival(rewards, None, (), bool(self.adapter.survivors), noise)
            reader, value = self._read(masks)
            position = self.positions.get(value) or self._add(move, reader, value, masks)
            return Arrival(rewards, position, tuple(reader.shifts), False, noise)
        except Exception as error:
            self._explain(error, move)
            raise

    def _step(self, actions: Actions | None) -> tuple[tuple[float, ...], bytes | None]:
        """The rewards, and the masks unless the episode is over."""
        running.chance = self.chance
        try:
            if actions is None:
                self.adapter.reset(self.chance.episode_seed)
                paid: list[float] = []
                is_over = False
            else:
                paid, is_over = self.adapter.step(actions)
            rewards = tuple(paid)
            masks = None if is_over else self.adapter.masks()
        finally:
            running.chance = None
        self.chance.end()
        return rewards, masks

    def _read(self, masks: bytes) -> tuple[Reader, bytes]:
        reader = Reader(self.hidden, self._constants.tables)
        held = reader.value(self._root, self.hidden.root)
        observed = reader.value_alone(self.adapter.observations)
        # Version 2 writes equal data alike, whichever objects hold it.
        return reader, marshal.dumps((held, observed, masks), 2)

    def _add(self, move: Move, reader: Reader, value: bytes, masks: bytes) -> Position:
        self._watch.check_known(reader.generators)
        self.unseen |= reader.unseen
        state = self.states.index_of_present(masks)
        reached_by = move._replace(script=script_of(self.chance.draws))
        shown = self.states.all[state]
        position = Position(
            len(self.positions),
            state,
            value,
            reached_by,
            shown.movers,
            self._usable(reader.snapshot),
        )
        first = self._first_of_state.setdefault(shown.first_alike, position)
        if first is not position and self._savings.blanks:
            ours = marshal.loads(first.value)[0]
            theirs = marshal.loads(value)[0]
            if blank_differences(ours, theirs, self.hidden.root):
                raise Restart("two positions with one state differ in some part")
        self.positions[value] = position
        return position

    def _usable(self, snapshot: Snapshot) -> Snapshot | None:
        return snapshot if snapshot.is_whole and not self.always_replays else None

    def _go_to(self, position: Position | None) -> list[Any]:
        """Put the environment there, and return the stand-ins of its counters."""
        moves = []
        while position is not None and position.snapshot is None:
            moves.append(position.reached_by)
            position = position.reached_by.source
        snapshot = self._origin if position is None else position.snapshot
        assert snapshot is not None
        snapshot.restore()
        live = snapshot.counters
        on_draw = self.chance.on_draw
        self.chance.on_draw = None
        for move in reversed(moves):
            self.hidden.begin(move.counts, live)
            self.chance.begin(move.script, None, move.quantiles)
            self._step(move.actions)
            if self.hidden.root.children:
                live = self._read(b"")[0].snapshot.counters
        self.chance.on_draw = on_draw
        return live

    def _try_far_values(self, move: Move, arrival: Arrival) -> None:
        draws = self.chance.draws
        answers = self.hidden.answers
        for part in self.hidden.converted:
            for value in FAR_VALUES:
                if not self._goes_alike(move, arrival, (part, value)) or self.chance.draws != draws:
                    self.hidden.read(part)
        self.hidden.answers = answers

    def _goes_alike(self, move: Move, arrival: Arrival, far: tuple[Part, int]) -> bool:
        try:
            return self._make(move, None, far) == arrival
        except Exception:  # the value mattered, if only to be refused
            return False

    def _explain(self, error: Exception, move: Move) -> None:
        """Raise the true cause, if the error is only what one of our stand-ins set off."""
        if self.chance.interruption is not None:
            raise self.chance.interruption from None
        self.hidden.blame(error)
        for part in self.hidden.converted:
            self.hidden.read(part)
        is_about_a_draw = any(
            name in str(error) for name in ("UniformDraw", "IntegerDraw", "dtype('O')")
        )
        if self.chance.last_uniform is not None and is_about_a_draw:
            self.chance.take_as_noise(self.chance.last_uniform)
        where = f"This arose in listing the environment, after {history(move)}."
        error.__notes__ = [where, *getattr(error, "__notes__", [])]


def history(move: Move) -> str:
    """The actions since the last reset, for people. Random draws are told by their branches."""
    steps = []
    while move.actions is not None and move.source is not None:
        made = {agent: move.actions[agent] for agent in move.source.movers}
        steps.append(f"{made}{_draws_of(move)}")
        move = move.source.reached_by
    shown = (
        steps[::-1] if len(steps) <= 12 else [f"{len(steps) - 12} earlier moves", *steps[11::-1]]
    )
    start = [f"a reset{_draws_of(move)}"] if move.script or not shown else []
    actions = [f"the actions {', '.join(shown)}"] if shown else []
    return " and then ".join(start + actions)


def _draws_of(move: Move) -> str:
    return f" (random outcomes {list(move.script[:8])})" if move.script else ""
