"""Makes every legal move from every position that play can reach, one step after another.

All the positions that show one state at one step must have the same rule. If they do, then by
induction the state is Markov, and the rules are the environment's. If not, something hidden affects
play.
"""

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from menash_envs.checks import InputError
from menash_envs.foreign.listing import stray_draws
from menash_envs.foreign.listing.blanks import Comparison, CounterValues, Shift
from menash_envs.foreign.listing.branches import Branches
from menash_envs.foreign.listing.chance import Script, script_of
from menash_envs.foreign.listing.equivalence import kinds_of_start
from menash_envs.foreign.listing.noise import NoiseProbe, Rewards
from menash_envs.foreign.listing.rules import Rule, RuleOutcome
from menash_envs.foreign.listing.signals import Restart
from menash_envs.foreign.listing.stepper import Arrival, Move, Position, Stepper, history
from menash_envs.foreign.observability import HiddenInformationError
from menash_envs.model.clock import Clock
from menash_envs.model.limits import MAX_HORIZON, check_size
from menash_envs.model.transitions import END
from menash_envs.progress import Progress

REHEARSAL_EPISODES = 8
REHEARSAL_MOVES = 300  # in each
ALWAYS_CHECKED = 300  # moves that are repeated, and endings that are followed by a reset
CHECKED_SHARE = 8  # after those, one in so many is
CHECKED_CUTS = 20
MAX_ORIGINS = 8  # different things that episodes may leave behind for the next
FEW_VARIANTS = 3000  # positions beyond one for each state and step, before parts are varied

CURE = "Give a state_fn that includes it, or let the observations show it."
NO_END = (
    "Play in this environment can go on for ever. Give the most steps as horizon (--horizon), or a "
    "discount; or, to play until it ends, horizon=math.inf (--horizon inf). In a turn-based game "
    "each move is a step."
)
UNKNOWN_HORIZON = MAX_HORIZON + 1  # the listing finds the true one, before it gets so far

Frontier = dict[CounterValues, frozenset[Position]]


class EndlessPlayError(InputError):
    """With no horizon given, episodes must end by themselves."""


@dataclass(eq=False, slots=True)
class Expansion:
    """All moves from a position, for whatever counts give the same `answers`."""

    position: Position
    answers: dict[Comparison, bool]
    rule: Rule
    successors: dict[tuple[Shift, ...], tuple[Position, ...]]
    is_truncated: bool


@dataclass(eq=False)
class Layer:
    """One step: each state's expansion, and the positions that follow, by how the counts shift."""

    expansions: dict[int, Expansion] = field(default_factory=dict)
    successors: dict[tuple[Shift, ...], frozenset[Position]] = field(default_factory=dict)

    @property
    def is_truncated(self) -> bool:
        return any(expansion.is_truncated for expansion in self.expansions.values())

    def rules(self) -> dict[int, Rule]:
        return {state: expansion.rule for state, expansion in self.expansions.items()}


class Found(NamedTuple):
    starts: dict[int, float]
    layers: list[Layer]  # steps with the same rules may share one object
    ends: bool  # whether every episode is over after these steps


class Search:
    """One attempt. It raises `Restart` when it learns something that changes what it has done."""

    def __init__(self, stepper: Stepper, clock: Clock, max_states: int, progress: Progress) -> None:
        """A `clock` with no horizon and no discount asks for play to its own end."""
        self._stepper = stepper
        self._clock = clock
        self._max_states = max_states
        self._progress = progress
        self._expansions: dict[Position, list[Expansion]] = {}
        self._expanded: set[int | None] = set()  # states
        self._comparisons: dict[Comparison, None] = {}
        self._layers: dict[tuple[frozenset[Position], tuple[bool, ...], bool], Layer] = {}
        self._start_frontier: Frontier = {}
        self._origins: list[Position] = []
        self._later_starts: list[tuple[dict[int, float], list[str]]] = []  # and what differs
        self._endings = 0
        self._outcomes = 0
        self._variants = 0

    def run(self) -> Found:
        self._stepper.restart()
        self.noise = NoiseProbe(self._stepper.chance, self._stepper.states.is_hidden)
        self._no_counts = (0,) * len(self._stepper.hidden.counters)
        self._rehearse()
        self._starts = self._add_starts(None, self._no_counts)
        while True:
            origins = len(self._origins)
            found = self._follow_steps()
            if len(self._origins) == origins:
                self._stepper.check_assumptions()
                if self._later_starts and self._stepper.states.is_hidden:
                    rules = [layer.rules() for layer in found.layers]
                    self._compare_starts(kinds_of_start(self._stepper.states, rules).__getitem__)
                return found

    def _rehearse(self) -> None:
        """Random episodes meet most hidden parts while a restart is still cheap."""
        stepper = self._stepper
        rng = random.Random(0)
        for _ in range(REHEARSAL_EPISODES):
            move = Move(None, self._no_counts, None)
            for _ in range(min(self._clock.horizon or REHEARSAL_MOVES, REHEARSAL_MOVES)):
                arrival = stepper.make(move, rng)
                self._check_repeats(move._replace(script=script_of(stepper.chance.draws)), arrival)
                if arrival.position is None:
                    break
                actions = rng.choice(self._choices(arrival.position))
                move = Move(arrival.position, arrival.counts_after(move.counts), actions)

    def _add_starts(self, origin: Position | None, counts: CounterValues) -> dict[int, float]:
        """Reset from `origin` in every way. Returns the probabilities of the start states."""
        starts: dict[int, float] = {}
        added: dict[CounterValues, set[Position]] = {}
        branches = self._branches(Move(origin, counts, None), {})
        for script, (probability, arrival) in branches.items():
            assert arrival.position is not None and arrival.position.state is not None
            starts[arrival.position.state] = starts.get(arrival.position.state, 0.0) + probability
            for each in self._with_noise(Move(origin, counts, None, script), arrival, {})[1]:
                assert each.position is not None
                added.setdefault(each.counts_after(counts), set()).add(each.position)
        self._start_frontier = _merged([*self._start_frontier.items(), *added.items()])
        return starts

    def _follow_steps(self) -> Found:
        horizon = self._clock.horizon
        frontier = self._start_frontier
        layers: list[Layer] = []
        visited: Frontier = {}
        earlier_frontiers = set()
        while frontier and len(layers) != horizon:
            if self._clock.is_endless:
                is_old = all(visited.get(c, frozenset()) >= ours for c, ours in frontier.items())
                if is_old or len(layers) == MAX_HORIZON:
                    self._check_resets(frontier)
                    return Found(self._starts, layers, ends=False)
                for counts, positions in frontier.items():
                    visited[counts] = (
                        visited[counts] | positions if counts in visited else positions
                    )
            elif horizon == UNKNOWN_HORIZON:
                if frozenset(frontier.items()) in earlier_frontiers or len(layers) == MAX_HORIZON:
                    raise EndlessPlayError(NO_END)
                earlier_frontiers.add(frozenset(frontier.items()))
            layer, frontier = self._step(frontier, len(layers))
            layers.append(layer)
        self._check_resets(frontier)
        return Found(self._starts, layers, ends=not frontier)

    def _check_resets(self, frontier: Frontier) -> None:
        """Where play is cut off, a reset follows as it does after an ending."""
        for counts, positions in list(frontier.items())[:CHECKED_CUTS]:
            for position in sorted(positions, key=_order)[:CHECKED_CUTS]:
                self._check_reset(position, counts)

    def _step(self, frontier: Frontier, step: int) -> tuple[Layer, Frontier]:
        parts = {counts: self._layer(ours, counts, step) for counts, ours in frontier.items()}
        following = _merged(
            (tuple(shift.value(counts) for shift in shifts), positions)
            for counts, part in parts.items()
            for shifts, positions in part.successors.items()
        )
        if len(following) > self._max_states:
            self._refuse_variants(self._counter_names())
        distinct = list(dict.fromkeys(parts.values()))
        if len(distinct) == 1:
            return distinct[0], following
        whole = Layer()
        for part in distinct:
            for expansion in part.expansions.values():
                self._enter(expansion, whole, step)
        return whole, following

    def _layer(self, positions: frozenset[Position], counts: CounterValues, step: int) -> Layer:
        """The part of a step that has these counts."""
        is_last = step + 1 == self._clock.horizon
        known = self._layers.get((positions, self._answers(counts), is_last))
        if known is not None:
            return known
        layer = Layer()
        successors: dict[tuple[Shift, ...], set[Position]] = {}
        for position in sorted(positions, key=_order):
            expansion = self._known_expansion(position, counts)
            is_new = expansion is None
            expansion = expansion or self._expand(position, counts)
            first = self._enter(expansion, layer, step)
            if is_new:
                self._count(expansion, first, step)
            for shifts, following in expansion.successors.items():
                successors.setdefault(shifts, set()).update(following)
        layer.successors = {shifts: frozenset(found) for shifts, found in successors.items()}
        self._layers[positions, self._answers(counts), is_last] = layer
        return layer

    def _answers(self, counts: CounterValues) -> tuple[bool, ...]:
        return tuple(comparison.holds(counts) for comparison in self._comparisons)

    def _enter(self, expansion: Expansion, layer: Layer, step: int) -> Expansion:
        """Returns the first expansion of its state in the layer, whose rule it must share."""
        assert expansion.position.state is not None
        first = layer.expansions.setdefault(expansion.position.state, expansion)
        if not first.rule.matches(expansion.rule):
            is_last = step + 1 == self._clock.horizon
            if not (is_last and first.rule.as_last.matches(expansion.rule.as_last)):
                self._refuse_hidden_state(first, expansion, f"At step {step}")
        return first

    def _known_expansion(self, position: Position, counts: CounterValues) -> Expansion | None:
        for expansion in self._expansions.get(position, ()):
            if all(test.holds(counts) == answer for test, answer in expansion.answers.items()):
                return expansion
        return None

    def _expand(self, position: Position, counts: CounterValues) -> Expansion:
        answers: dict[Comparison, bool] = {}
        outcomes: list[tuple[RuleOutcome, float]] = []
        successors: dict[tuple[Shift, ...], dict[Position, None]] = {}
        made: list[tuple[Move, Arrival]] = []
        for joint_action, actions in enumerate(self._choices(position)):
            self.noise.begin_joint_action()
            branches = self._branches(Move(position, counts, actions), answers)
            for script, (probability, arrival) in branches.items():
                move = Move(position, counts, actions, script)
                made.append((move, arrival))
                payments, arrivals = self._with_noise(move, arrival, answers)
                next_state = arrival.as_shown()[1]
                for rewards in payments:
                    outcome = joint_action, END if next_state is None else next_state, rewards
                    outcomes.append((outcome, probability / len(payments)))
                for each in arrivals:
                    if each.position is not None:
                        successors.setdefault(each.shifts, {})[each.position] = None
        if _is_checked(len(self._expansions)):
            self._check_repeats(*made[len(self._expansions) % len(made)])
        for move, arrival in made:
            if arrival.position is None:
                self._check_next_episode(move)

        is_truncated = any(arrival.is_truncated for _, arrival in made)
        following = {shifts: tuple(found) for shifts, found in successors.items()}
        expansion = Expansion(position, answers, Rule(outcomes), following, is_truncated)
        self._expansions.setdefault(position, []).append(expansion)
        self._expanded.add(position.state)
        self._comparisons |= dict.fromkeys(answers)
        if not answers:
            position.snapshot = None  # it is needed no more, and snapshots are large
        return expansion

    def _branches(
        self, move: Move, answers: dict[Comparison, bool]
    ) -> dict[Script, tuple[float, Arrival]]:
        def run(script: Script, rng: random.Random | None) -> Arrival:
            return self._make(Move(move.source, move.counts, move.actions, script), answers, rng)

        return Branches(self._stepper.chance, run).all()

    def _make(
        self, move: Move, answers: dict[Comparison, bool], rng: random.Random | None = None
    ) -> Arrival:
        """Adds to `answers` what the move asks about the counters."""
        stepper = self._stepper
        arrival = stepper.make(move, rng)
        answers.update(stepper.hidden.answers)
        self._progress.listed(len(stepper.states.all), len(self._expanded), stepper.moves)
        return arrival

    def _with_noise(
        self, move: Move, arrival: Arrival, answers: dict[Comparison, bool]
    ) -> tuple[list[Rewards], list[Arrival]]:
        """What the move pays, all equally likely; and the arrivals to search on from."""
        if not arrival.noise:
            return [arrival.rewards], [arrival]
        spread = self.noise.spread(move, arrival, lambda probe: self._make(probe, answers))
        return spread.rewards, [arrival, spread.high_arrival]

    def _choices(self, position: Position) -> list[dict[object, object]]:
        assert position.state is not None
        return self._stepper.adapter.choices(self._stepper.states.all[position.state].masks)

    def _check_repeats(self, move: Move, arrival: Arrival) -> None:
        """The same move with the same draws must go the same way."""
        stepper = self._stepper
        if stepper.make(move, random.Random(0)).as_shown() == arrival.as_shown():
            return
        if not stepper.always_replays:
            stepper.check_assumptions()
            stepper.always_replays = True
            raise Restart("a snapshot misses something, so positions must be replayed")
        raise InputError(
            f"The environment does not repeat itself after {history(move)}, with the same draws. "
            "It draws from a source that cannot be listed, such as a clock or compiled code. "
            + stray_draws.USE_INSTEAD
        )

    def _check_next_episode(self, move: Move) -> None:
        self._endings += 1
        if _is_checked(self._endings):
            self._check_reset(*self._stepper.ending_of(move))

    def _check_reset(self, origin: Position, counts: CounterValues) -> None:
        """A reset from there must give a known start; else its starts are searched too."""
        stepper = self._stepper
        arrival = stepper.make(Move(origin, counts, None), random.Random(0))
        for shift in arrival.shifts:
            if shift.sign:  # a count outlives the reset, so each of its values must be tried
                stepper.hidden.read(stepper.hidden.counters[shift.counter])
        if arrival.position in self._start_frontier.get(arrival.counts_after(counts), ()):
            return
        script = script_of(stepper.chance.draws)
        usual = stepper.make(Move(None, self._no_counts, None, script), random.Random(0))
        assert arrival.position is not None and usual.position is not None
        names = stepper.difference(usual.position, arrival.position) or self._counter_names()
        self._origins.append(origin)
        if len(self._origins) > MAX_ORIGINS:
            stepper.hidden.vary_converted_parts()
        starts = self._add_starts(origin, counts)
        if len(self._origins) > MAX_ORIGINS:
            _refuse_leftovers(names)
        self._later_starts.append((starts, names))
        if not stepper.states.is_hidden:
            self._compare_starts(lambda state: state)

    def _compare_starts(self, kind_of: Callable[[int], int]) -> None:
        """A later episode must begin as the first does, in states of the same kinds."""
        for starts, names in self._later_starts:
            if not _start_rule(starts, kind_of).matches(_start_rule(self._starts, kind_of)):
                _refuse_leftovers(names)

    def _count(self, expansion: Expansion, first: Expansion, step: int) -> None:
        """Stop before the search grows past its limits."""
        stepper = self._stepper
        states = len(stepper.states.all)
        self._outcomes += len(expansion.rule.table)
        check_size(outcomes=self._outcomes)
        if first is not expansion:
            self._variants += 1
        places = len(self._expansions) - self._variants
        if len(self._expansions) > FEW_VARIANTS + 2 * (
            states if self._clock.is_endless else places
        ):
            stepper.hidden.vary_converted_parts()
        if self._variants > self._max_states // 10 + 8 * places:
            self._refuse_variants(stepper.difference(first.position, expansion.position))
        if len(stepper.positions) > 4 * self._max_states:
            oldest = stepper.first_position(expansion.position)
            self._refuse_variants(stepper.difference(oldest, expansion.position))

    def _counter_names(self) -> list[str]:
        return [part.name for part in self._stepper.hidden.counters]

    def _refuse_variants(self, names: list[str]) -> NoReturn:
        raise InputError(
            f"The environment reads {_listed(names)}, which its state does not show, and which "
            f"takes too many values to check that it has no effect on play. {CURE} If it has no "
            "effect, let the environment only write to it, or raise max_states (--max-states)."
        )

    def refuse_endless(self, clash: tuple[Expansion, Expansion] | None) -> NoReturn:
        """`clash` has two rules of one state, in a game that should have no horizon."""
        if clash is not None:
            self._refuse_hidden_state(*clash, "With no horizon (--horizon)")
        raise InputError(
            "The environment truncates some episodes and not others, so it is not known what "
            "would follow. Give a horizon (--horizon), and a truncation counts as an ending."
        )

    def _refuse_hidden_state(self, first: Expansion, second: Expansion, when: str) -> NoReturn:
        stepper = self._stepper
        assert first.position.state is not None
        label = stepper.states.all[first.position.state].label
        names = stepper.difference(first.position, second.position)
        if first.answers != second.answers:
            tests = first.answers.items() ^ second.answers.items()
            names += sorted({stepper.hidden.counters[test.left.counter].name for test, _ in tests})
        histories = ""
        if first.position is not second.position:
            histories = (
                f" One history has {history(first.position.reached_by)}, and another "
                f"{history(second.position.reached_by)}."
            )
        raise HiddenInformationError(
            f"The state is not Markov. {when}, what follows the state {label} depends on "
            f"{_listed(names)}, which it does not show.{histories} {CURE}"
        )


def _merged(groups: Iterable[tuple[CounterValues, Iterable[Position]]]) -> Frontier:
    frontier: Frontier = {}
    for counts, positions in groups:
        frontier[counts] = (
            frontier[counts].union(positions) if counts in frontier else frozenset(positions)
        )
    return frontier


def _order(position: Position) -> int:
    return position.number


def _is_checked(count: int) -> bool:
    return count <= ALWAYS_CHECKED or count % CHECKED_SHARE == 0


def _start_rule(starts: dict[int, float], kind_of: Callable[[int], int]) -> Rule:
    return Rule(((0, kind_of(state), ()), probability) for state, probability in starts.items())


def _refuse_leftovers(names: list[str]) -> NoReturn:
    raise InputError(
        f"{_listed(names)} outlives reset() and is read, so an episode can depend on those before "
        "it, which no state_fn can mend. Let reset() set it afresh."
    )


def _listed(names: list[str]) -> str:
    return " or ".join(names[:6]) or "something"
