"""A policy, laid out to be read: what it plays where, what that is worth, and where it loses."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from menash_envs.checks import Bools, Floats, InputError, flag
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.game import MarkovGame, ordinary_spreads, stored_rules
from menash_envs.model.state_keys import state_key
from menash_envs.storage import PathLike
from menash_pz.agents.door import Playable, lineup_in
from menash_pz.evaluation.choice import evaluator_for
from menash_pz.evaluation.evaluator import bytes_needed
from menash_pz.evaluation.exact import deviation_mode, usual_equilibrium
from menash_pz.evaluation.free_memory import check_memory
from menash_pz.evaluation.lineup import Lineup
from menash_pz.explaining.decisions import decisions
from menash_pz.policy.distributions import marginals_of
from menash_pz.policy.policy import RESTS_ON_HIDDEN_STATE, Policy, stored_cells
from menash_pz.solving.solve import solve_places

Row = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Exact figures for each (step, state). H is 1 in a game with no horizon.

    Where play cannot go, a policy or the game may not say what would happen. Such a place is not
    `is_known`, and `rows` gives NaN for it. It has 0 in `values` and `gains`, so that those can be
    weighted by `visits` or by the start distribution.

    Attributes:
        equilibrium: "nash" judges the marginals, played independently; "cce" and "ce" the policy.
        values: (H, S, m) each player's return from there on.
        visits: (H, S) the occupancy: the probability that play is there. With no horizon, that is
            at a random step, where play stops after each step with probability 1 - discount.
            With no discount either, it is the expected number of visits; and where play would stay
            for ever, only its arrival counts.
        gains: (H, S, m) what a best response from there on would add.
        losses: (H, S, m) the part of the gain from the start that a best response earns there.
            They add up to that gain.
        probabilities: (H, S, m, max A) each action's probability.
        worth: (H, S, m, max A) each action's Q-value: its return if the policy is followed
            afterwards. It is NaN for an illegal action.
        is_known: (H, S) where there are figures. That includes all that play can reach.
    """

    game: MarkovGame
    equilibrium: str
    values: Floats
    visits: Floats
    gains: Floats
    losses: Floats
    probabilities: Floats
    worth: Floats
    is_known: Bools

    def rows(self, state: int | str | None = None, step: int | None = None) -> list[Row]:
        """The figures as a tidy table, ready for `pandas.DataFrame`.

        Args:
            state: a state's index or name. By default all states that play can reach.
            step: counted from 0. By default all steps.

        Returns:
            One dict for each legal action of each player, at each of the `places`.
        """
        return [row for place in self.places(state, step) for row in self._rows_at(*place)]

    def places(
        self, state: int | str | None = None, step: int | None = None
    ) -> list[tuple[int, int]]:
        """Where the policy is explained.

        Args:
            state: a state's index or name. By default all states that play can reach.
            step: counted from 0. By default all steps.

        Returns:
            The (step, state) pairs that play can reach, or the chosen state's in any case.
        """
        game = self.game
        shown = self.game.reachable.copy()
        at = 0 if step is None else game.clock.checked_step(step)
        if step is not None:
            shown &= np.arange(len(shown))[:, None] == at
        if state is not None:
            index = game.state_index(state)
            shown &= np.arange(game.num_states) == index
            if not shown.any():
                shown[at, index] = True
        if not self.is_known[shown].all():
            warnings.warn(
                f"Play never reaches the state {state!r} at step {at}, and what would be played "
                "from there is not known, so its figures are NaN. Choose another step; or for an "
                "equilibrium, explain 'equilibrium', which covers every state.",
                stacklevel=3,
            )
        return [(step, state) for step, state in np.argwhere(shown).tolist()]

    def worst(self, count: int = 5) -> list[tuple[int, int]]:
        """Where the policy loses most to a best response.

        Args:
            count: the most places to return.

        Returns:
            (step, state) pairs, the worst first. Places that lose nothing are left out.
        """
        losses = self.losses.max(axis=2)
        rounding = 1e-9 * ordinary_spreads(self.game).max() * self.game.clock.return_scale
        order = np.argsort(-losses, axis=None, kind="stable")[:count].tolist()
        return [divmod(place, losses.shape[1]) for place in order if losses.flat[place] > rounding]

    def plot(self, path: PathLike, state: int | str | None = None, step: int | None = None) -> None:
        """Draw value maps for a grid game, and else strategies as bars.

        Args:
            path: a name that ends in `.png`, `.pdf` or `.svg`.
            state: the index or name of the state to show.
            step: the step to show, counted from 0.
        """
        from menash_pz.reports.policy_plots import plot_explanation  # which loads matplotlib

        plot_explanation(self, path, state, step)

    def __repr__(self) -> str:
        return f"<Explanation of a policy for {self.game.name}: see values, visits, gains, rows()>"

    def _rows_at(self, step: int, state: int) -> Iterator[Row]:
        game = self.game
        is_known = self.is_known[step, state]
        for player, action in np.argwhere(game.legal[game.layer(step), state]).tolist():
            place = step, state, player
            yield {
                "step": step,
                "state": game.state_name(state),
                "player": str(game.agents[player]),
                "action": game.action_name(player, action),
                "probability": self.probabilities.item(*place, action),
                "worth": self.worth.item(*place, action),
                "value": self.values.item(*place) if is_known else np.nan,
                "gain": self.gains.item(*place) if is_known else np.nan,
                "loss": self.losses.item(*place),
                "visits": self.visits.item(step, state),
            }


@dataclass(frozen=True, eq=False, repr=False)
class Listing:
    """A policy for an environment with no model. Its only values are the learner's estimates."""

    policy: Policy
    adapter: Adapter

    def rows(self, state: Any = None, step: int | None = None) -> list[Row]:
        """The policy as a tidy table, ready for `pandas.DataFrame`.

        Args:
            state: a state as the policy reads it, or its text in these rows. By default all states
                that training met.
            step: counted from 0. By default all steps.

        Returns:
            One dict for each legal action of each player in each of those states.
        """
        policy = self.policy
        labels = policy.labels or tuple(map(str, policy.states.tolist()))
        shown = np.ones(len(labels), np.bool_)
        if state is not None:
            shown = (policy.states == state_key(state)) | [label == str(state) for label in labels]
            if not shown.any():
                raise InputError(
                    f"Training never met the state {state!r}; take one that is listed."
                )
        if step is not None:
            shown &= policy.steps == policy.clock.checked_step(step)
        chances = marginals_of(stored_cells(policy)[1], policy.legal)
        estimates = (
            np.full(chances.shape[:2], np.nan) if policy.estimates is None else policy.estimates
        )
        return [
            {
                "step": policy.steps.item(row),
                "state": labels[row],
                "player": str(policy.agents[player]),
                "action": str(self.adapter.action_lists[player].action(action)),
                "probability": chances.item(row, player, action),
                "estimate": None
                if np.isnan(estimates[row, player])
                else estimates.item(row, player),
            }
            for row in sorted(np.flatnonzero(shown).tolist(), key=policy.steps.item)
            for player, action in np.argwhere(policy.legal[row]).tolist()
            if player not in policy.fixed_seats
        ]


def explain(
    game: Any, policy: Playable, equilibrium: str | None = None, *, exact: bool = False
) -> Any:
    """Show what a policy does in each state, what that is worth, and where it can be exploited.

    Args:
        game: a `MarkovGame`, or a PettingZoo environment, which is first listed by
            `from_pettingzoo`.
        policy: one agent for all seats, or a list or dict of them; see `exploitability`. Here
            "equilibrium" is solved for in every state.
        equilibrium: the kind of deviation to allow: "nash", "cce" or "ce". By default "nash" in a
            zero-sum game, and else "cce".
        exact: list the environment even for a `Policy` that was trained in it with no model.

    Returns:
        An `Explanation`. For a `Policy` that was trained with no model, and unless `exact` is
        given, a `Listing` with the learner's own estimates. For a game that hides information,
        `Decisions`, which shows each decision by what its player has seen.

    Example:
        >>> from menash_envs import make_game
        >>> game = make_game("matching_pennies")
        >>> why = explain(game, "equilibrium")
        >>> [round(row["probability"], 3) for row in why.rows()]
        [0.5, 0.5, 0.5, 0.5]
    """
    is_trained = isinstance(policy, Policy) and policy.state_keys is None and not policy.remembers
    if isinstance(policy, Policy) and is_trained and not flag("exact", exact):
        adapter = Adapter(game)
        if adapter.model is None:
            if policy.action_counts != adapter.action_counts:
                raise InputError(
                    "With no model, give a Policy that was trained on this environment."
                )
            if policy.rests_on_hidden_state:
                warnings.warn(RESTS_ON_HIDDEN_STATE, stacklevel=2)
            return Listing(policy, adapter)

    def solved_everywhere(model: MarkovGame) -> Policy:
        places = _with_known_future(model, _listed(model))
        return solve_places(model, places, equilibrium, None).policy

    lineup = lineup_in(game, policy, solved_everywhere)
    if lineup.game.hides_information:
        return decisions(lineup, equilibrium)
    return _explanation(lineup, usual_equilibrium(lineup.game, equilibrium))


def _explanation(lineup: Lineup, equilibrium: str) -> Explanation:
    game = lineup.game
    places = _listed(game)
    figures_bytes = 8 * places.size * game.num_players * (4 * max(game.action_counts) + 6)
    check_memory(figures_bytes + bytes_needed(game, places, 2), f"Explaining {game.name}")
    steps, states = np.nonzero(places & ~game.reachable)
    if len(steps):
        places[steps, states] = lineup.states_its_play(steps, states)
    places = _with_known_future(game, places)

    evaluator = evaluator_for(game, places, tables=2)
    cells = evaluator.cells(lineup, equilibrium)
    values = evaluator.values(cells)
    gains, losses = np.zeros((2, *values.shape))
    for player in range(game.num_players):
        deviated, best = evaluator.deviation(cells, deviation_mode(equilibrium), player)
        gains[:, player] = best - values[:, player]
        advantages = evaluator.advantages(deviated, values)[:, player]
        losses[:, player] = evaluator.visits(deviated, is_discounted=True) * advantages
        del deviated  # before the next is made

    def by_place(figures: Floats, elsewhere: float) -> Floats:
        whole = np.full((*places.shape, *figures.shape[1:]), elsewhere)
        whole[places] = figures
        return whole

    return Explanation(
        game,
        equilibrium,
        values=by_place(values, 0.0),
        visits=by_place(evaluator.visits(cells, is_discounted=False), 0.0),
        gains=by_place(gains, 0.0),
        losses=by_place(losses, 0.0),
        probabilities=by_place(marginals_of(cells, evaluator.legal()), np.nan),
        worth=by_place(evaluator.worth(cells, values), np.nan),
        is_known=places,
    )


def _listed(game: MarkovGame) -> Bools:
    """(H, S) where the game has rules, and a value."""
    if game.clock.is_unbounded:
        from menash_pz.evaluation.unbounded import sound_places  # SciPy is slow to import

        return sound_places(game)
    return np.broadcast_to(~game.unlisted, game.reachable.shape).copy()


def _with_known_future(game: MarkovGame, places: Bools) -> Bools:
    """The places from which no joint action can lead out of them."""
    first_cell, table = stored_rules(game)
    first_outcome = table.offsets[first_cell]
    states = game.num_states

    def stays_in(step: int, known: Bools) -> Bools:
        first = first_outcome[game.layer(step) * states :][: states + 1]
        is_known = np.append(known, True)[table.next_state[first[0] : first[-1]]]  # END is last
        stays: Bools = np.logical_and.reduceat(is_known, first[:-1] - first[0])
        return stays

    places = places.copy()
    for step in reversed(range(game.clock.steps - 1)):
        places[step] &= stays_in(step, places[step + 1])
    while game.clock.is_endless and (leaving := places[0] & ~stays_in(0, places[0])).any():
        places[0] &= ~leaving
    return places
