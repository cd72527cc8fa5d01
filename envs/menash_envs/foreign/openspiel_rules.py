"""An OpenSpiel game's rules, for `build_game`: three ways to tell which positions are one state."""

import itertools
import math
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

from menash_envs.checks import InputError
from menash_envs.model.builder import Outcome

MAX_OUTCOMES = 3_000_000
MAX_SEARCHED = 1_000_000  # outcomes in the whole tree
PROBES = 30  # random plays, which estimate the size of the tree


class Position(NamedTuple):
    """Decision nodes of one step that agree in all this are one state."""

    text: str
    mover: int
    earned: tuple[float, ...]
    variant: int = 0  # tells apart those with different futures

    def __str__(self) -> str:
        return f"{self.text} (variant {self.variant})" if self.variant else self.text


class _Rules:
    """`was_cut` says whether play was found to go on after the last step."""

    def __init__(self, spiel: Any, steps: int) -> None:
        self._spiel = spiel
        self._steps = steps
        self._players = range(spiel.num_players())
        self._pays_on_the_way = spiel.get_type().reward_model.name != "TERMINAL"
        self._nothing = (0.0,) * spiel.num_players()
        self._outcomes = 0
        self.was_cut = False

    def starts(self) -> dict[Position, float]:
        starts: dict[Position, float] = {}
        for chance, position, paid in self._settle(
            self._spiel.new_initial_state(), 0, self._nothing
        ):
            if position is None or any(paid):
                raise InputError("It can pay or end before anyone moves; choose another game.")
            starts[position] = starts.get(position, 0.0) + chance
        return starts

    def _arrive(self, state: Any, step: int, position: Position) -> Position:
        raise NotImplementedError

    def _count(self) -> None:
        raise NotImplementedError

    def _estimated_leaves(self) -> float:
        rng = random.Random(0)
        return sorted(self._probe(rng) for _ in range(PROBES))[PROBES // 2]

    def _probe(self, rng: random.Random) -> float:
        """Knuth's estimate of the leaves: the product of the choices along one random play."""
        state = self._spiel.new_initial_state()
        size = 1.0
        step = 0
        while not state.is_terminal() and step < self._steps and size < 1e30:
            if not state.is_chance_node():
                step += 1
            legal = self._legal(state) if state.is_simultaneous_node() else [state.legal_actions()]
            size = size * math.prod(map(len, legal))
            chosen = [rng.choice(actions) for actions in legal]
            state.apply_actions(chosen) if state.is_simultaneous_node() else state.apply_action(
                *chosen
            )
        return size

    def _legal(self, state: Any) -> list[list[int]]:
        return [state.legal_actions(player) or [0] for player in self._players]

    def _after(
        self, state: Any, step: int, position: Position, actions: tuple[int, ...]
    ) -> Iterator[Outcome]:
        state = state.clone()
        if position.mover >= 0:
            state.apply_action(actions[position.mover])
        else:
            state.apply_actions(actions)
        return self._settle(state, step + 1, position.earned)

    def _settle(
        self, state: Any, step: int, before: tuple[float, ...], chance: float = 1.0
    ) -> Iterator[Outcome]:
        """Follow chance nodes to the decisions and endings behind them."""
        if state.is_chance_node():
            for action, probability in state.chance_outcomes():
                yield from self._settle(state.child(action), step, before, chance * probability)
            return
        self._outcomes += 1
        self._count()
        is_over = state.is_terminal()
        position = None
        earned = tuple(state.returns()) if is_over or self._pays_on_the_way else self._nothing
        if not is_over:
            self.was_cut |= step == self._steps
            position = self._arrive(
                state, step, Position(str(state), int(state.current_player()), earned)
            )
        yield Outcome(chance, position, tuple(new - old for new, old in zip(earned, before)))


class RulesByString(_Rules):
    """Walks step by step, and holds one OpenSpiel state for each position of two steps."""

    def __init__(self, spiel: Any, steps: int) -> None:
        super().__init__(spiel, steps)
        self._now: dict[Position, Any] = {}
        self._next: dict[Position, Any] = {}
        self._step = -1
        self._outcomes_before = 0
        self._repeats = False

    def legal(self, step: int, position: Position) -> list[list[int]]:
        if step > self._step:
            self._step = step
            self._repeats = bool(self._now) and self._now.keys() <= self._next.keys()
            self._now = self._next
            self._next = {}
            self._outcomes_before = self._outcomes
        if self._repeats:  # every position came round again, so no later step will be smaller
            self._count((self._outcomes - self._outcomes_before) * (self._steps - step - 1))
        return self._legal(self._now[position])

    def outcomes(
        self, step: int, position: Position, actions: tuple[int, ...]
    ) -> Iterator[Outcome]:
        return self._after(self._now[position], step, position, actions)

    def _arrive(self, state: Any, step: int, position: Position) -> Position:
        self._next.setdefault(position, state)
        return position

    def _count(self, to_come: int = 0) -> None:
        if (outcomes := self._outcomes + to_come) > MAX_OUTCOMES:
            raise InputError(
                f"The game is too large: its {self._steps:,} steps hold {outcomes:,} outcomes or "
                f"more, and the limit is {MAX_OUTCOMES:,}. Give a shorter horizon, or smaller "
                "parameters."
            )


class RulesByHistory(_Rules):
    """Merges nothing, for a game in which a player may know more than the position shows."""

    def __init__(self, spiel: Any, steps: int) -> None:
        super().__init__(spiel, steps)
        self._states: dict[str, Any] = {}

    def starts(self) -> dict[Position, float]:
        self._count(self._estimated_leaves() / 3)
        return super().starts()

    def state_named(self, name: str) -> Any:
        return self._states[name]

    def legal(self, step: int, position: Position) -> list[list[int]]:
        return self._legal(self._states[position.text])

    def outcomes(
        self, step: int, position: Position, actions: tuple[int, ...]
    ) -> Iterator[Outcome]:
        return self._after(self._states[position.text], step, position, actions)

    def _arrive(self, state: Any, step: int, position: Position) -> Position:
        name = f"after {state.history()}"
        self._states[name] = state
        return position._replace(text=name)

    def _count(self, to_come: float = 0) -> None:
        if self._outcomes + to_come > MAX_SEARCHED:
            raise InputError(
                f"The game is too large: it hides information, and has more than {MAX_SEARCHED:,} "
                "histories. Give smaller parameters, or use OpenSpiel's own algorithms."
            )


class RulesBySearch(_Rules):
    """Searches the whole tree, and merges only positions whose subtrees are the same."""

    def __init__(self, spiel: Any, steps: int) -> None:
        super().__init__(spiel, steps)
        self._futures: dict[tuple[int, Position], dict[Any, int]] = {}
        self._found: dict[tuple[int, Position], tuple[list[list[int]], dict[Any, Any]]] = {}

    def starts(self) -> dict[Position, float]:
        self._count(self._estimated_leaves() / 3)
        try:
            return super().starts()
        except RecursionError:
            self._count(math.inf)
            raise

    def legal(self, step: int, position: Position) -> list[list[int]]:
        return self._found[step, position][0]

    def outcomes(
        self, step: int, position: Position, actions: tuple[int, ...]
    ) -> Iterator[Outcome]:
        yield from self._found[step, position][1][actions]

    def _arrive(self, state: Any, step: int, position: Position) -> Position:
        if step == self._steps:
            return position
        legal = self._legal(state)
        future = {
            a: tuple(self._after(state, step, position, a)) for a in itertools.product(*legal)
        }
        variants = self._futures.setdefault((step, position), {})
        position = position._replace(
            variant=variants.setdefault(tuple(future.items()), len(variants))
        )
        self._found.setdefault((step, position), (legal, future))
        return position

    def _count(self, to_come: float = 0) -> None:
        if self._outcomes + to_come > MAX_SEARCHED:
            raise InputError(
                "The game is too large to check that positions which print alike are alike: the "
                f"limit is a tree of {MAX_SEARCHED:,} outcomes. Give a shorter horizon or smaller "
                "parameters; or, if its strings show all that matters, "
                "trust_strings=True (--trust-strings)."
            )
