"""OpenSpiel games as `MarkovGame`s, read from OpenSpiel itself."""

import importlib
from typing import Any

import numpy as np

from menash_envs.checks import InputError, flag, one_of, whole_number
from menash_envs.foreign.openspiel_hidden import with_information_states
from menash_envs.foreign.openspiel_rules import RulesByHistory, RulesBySearch, RulesByString
from menash_envs.model.builder import build_game
from menash_envs.model.clock import is_infinite
from menash_envs.model.game import MarkovGame, remade, stored_rules
from menash_envs.model.limits import MAX_STATES, check_size
from menash_envs.model.transitions import Dynamics

# Games whose string, with the step, the mover and the returns so far, decides all that can follow.
# Rules about repetition or about moves without progress rule a game out. The tests search these.
SHOWN_WHOLE = (
    *("amazons", "blotto", "breakthrough", "catch", "cliff_walking", "clobber", "connect_four"),
    *("dots_and_boxes", "gomoku", "goofspiel", "havannah", "hex", "laser_tag", "mancala"),
    *("markov_soccer", "mnk", "nim", "oshi_zumo", "othello", "pathfinding", "pentago", "pig"),
    *("tic_tac_toe", "y"),
)


def from_openspiel(
    game: Any,
    *,
    horizon: int | None = None,
    max_states: int = MAX_STATES,
    discount: float | None = None,
    trust_strings: bool = False,
) -> MarkovGame:
    """Convert one of OpenSpiel's games.

    Each move is a step, and chance nodes become transition probabilities. Actions keep their
    numbers; a waiting player has the single action 0.

    Positions that print alike become one state if the game is known to print all that matters, or
    if a search of the whole tree finds the same future behind them.

    In a game that hides information, such as "kuhn_poker", each history is a state, and a player
    observes OpenSpiel's information state as a string. Its tensor is the player's features.

    Args:
        game: a name such as "goofspiel(num_cards=4)", or a `pyspiel.Game`.
        horizon: the most moves. Without it, play is never cut short.
        max_states: a game with more states is refused.
        discount: a reward at step h counts discount^h.
        trust_strings: take your word that positions which print alike are the same, with no search.

    Returns:
        The game.
    """
    spiel = _load(game) if isinstance(game, str) else game
    name = str(spiel).removesuffix("()")
    kind = _check_kind(spiel)
    is_trusted = flag("trust_strings", trust_strings) or kind.short_name in SHOWN_WHOLE
    is_hidden = kind.information.name == "IMPERFECT_INFORMATION"
    if is_hidden and trust_strings:
        raise InputError(f"{name} hides information, so nothing is merged; drop trust_strings.")
    kind_of_rules = RulesByHistory if is_hidden else RulesByString if is_trusted else RulesBySearch
    most = None if horizon is None or is_infinite(horizon) else whole_number("horizon", horizon)
    utilities = min(spiel.min_utility(), 0), max(spiel.max_utility(), 0)
    declared = utilities if kind.reward_model.name == "TERMINAL" else None
    steps = max(spiel.max_game_length(), 1)
    try:
        while True:  # play can outlast what OpenSpiel declares
            check_size(steps := min(steps, most or steps))
            rules = kind_of_rules(spiel, steps)
            built = build_game(
                rules.starts(),
                rules.outcomes,
                actions=[range(spiel.num_distinct_actions())] * spiel.num_players(),
                horizon=steps,
                discount=discount,
                legal=rules.legal,
                step_dependent=True,
                max_states=max_states,
                name=name,
                reward_range=declared,
                return_range=declared,
            )
            if steps == most or not rules.was_cut:
                break
            steps *= 2
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    built = _without_idle_steps(built)
    if isinstance(rules, RulesByHistory):
        return with_information_states(built, spiel, rules)
    return built


def read_efg(text: str) -> Any:
    """Gambit's extensive form, as a game for `from_openspiel`."""
    pyspiel = _pyspiel()
    try:
        return pyspiel.load_efg_game(text)
    except (pyspiel.SpielError, ValueError, IndexError) as error:
        raise InputError(f"OpenSpiel cannot read it as an extensive form: {error}") from None


def _pyspiel() -> Any:
    try:
        import pyspiel
    except ImportError:
        raise InputError("OpenSpiel is not installed; install menash-pz[openspiel].") from None
    return pyspiel


def _load(name: str) -> Any:
    pyspiel = _pyspiel()
    if name.partition("(")[0] not in pyspiel.registered_names():
        importlib.import_module("open_spiel.python.games")  # which registers those in Python
    one_of("OpenSpiel game", name.partition("(")[0], pyspiel.registered_names())
    try:
        return pyspiel.load_game(name)
    except (pyspiel.SpielError, ValueError, IndexError) as error:
        raise InputError(f"OpenSpiel cannot load {name!r}: {error}") from None


def _check_kind(spiel: Any) -> Any:
    if not hasattr(spiel, "get_type"):
        raise InputError(f"Give an OpenSpiel game or its name, not a {type(spiel).__name__}.")
    kind = spiel.get_type()
    is_hidden = kind.information.name == "IMPERFECT_INFORMATION"
    for is_unfit, reason in (
        (is_hidden and not kind.provides_information_state_string, "has no information states"),
        (kind.dynamics.name == "MEAN_FIELD", "is a mean-field game"),
        (kind.chance_mode.name == "SAMPLED_STOCHASTIC", "does not list its chance outcomes"),
    ):
        if is_unfit:
            raise InputError(
                f"{kind.short_name} {reason}, so it cannot be made into a table. Choose another "
                "game, such as goofspiel, tic_tac_toe or kuhn_poker."
            )
    settings = spiel.get_parameters() if kind.short_name == "hex" else {}
    if settings.get("swap") and settings["num_rows"] != settings["num_cols"]:
        raise InputError("OpenSpiel's hex crashes on a swap unless the board is square; use one.")
    return kind


def _without_idle_steps(game: MarkovGame) -> MarkovGame:
    steps = int(np.count_nonzero(game.reachable.any(axis=1)))
    if steps == game.horizon:
        return game
    legal = game.legal[:steps]
    first_cell, table = stored_rules(game)
    offsets = table.offsets[: first_cell[len(legal) * game.num_states] + 1]
    outcomes = table.next_state, table.probability, table.by_outcome(table.rewards)
    kept = Dynamics._make([offsets, *(array[: offsets[-1]] for array in outcomes)])
    return remade(game, horizon=steps, legal=legal, transitions=kept)
