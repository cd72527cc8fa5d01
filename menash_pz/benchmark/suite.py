"""What a benchmark runs, from Python, flags or a TOML file."""

import copy
import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from pettingzoo import AECEnv, ParallelEnv

from menash_envs.checks import InputError, check_options, one_of, whole_number
from menash_envs.files.text import check_file, read_text
from menash_envs.foreign.adapter import Adapter
from menash_envs.model.clock import is_infinite
from menash_envs.model.game import MarkovGame
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_envs.storage import PathLike
from menash_pz.equilibrium.choice import EQUILIBRIA
from menash_pz.naming.specs import FILE_OPTIONS, GAME_OPTIONS, is_file, parse_spec
from menash_pz.self_play.points import chosen_points

MAX_RUNS = 100_000
_TYPESET = str.maketrans("\u201c\u201d\u201e\u2018\u2019\xa0\u202f\u3000", '"""\'\'   ', "\u200b")

SMALL_GAMES = (
    "random_zero_sum(horizon=3, states=4)",
    "random_zero_sum(horizon=3, states=16)",
    "combination_lock(horizon=6)",
)
SMALL_LEARNERS = ("me-nash-ql", "nash-vi", "minimax-q", "v-learning", "uniform")


@dataclass(frozen=True)
class GameEntry:
    label: str
    source: Any  # a name, a `MarkovGame` or an environment
    episodes: int
    options: dict[str, Any]  # of GAME_OPTIONS

    @property
    def horizon(self) -> int | None:
        return self.options.get("horizon")


@dataclass(frozen=True)
class LearnerEntry:
    label: str
    source: str | type
    options: dict[str, Any]


class Suite:
    """Games x learners x seeds. The defaults make a small suite.

    Args:
        games: each as on the command line, a `MarkovGame`, a PettingZoo environment, or a dict
            with that under "game" and any of "label", "episodes", "horizon", "discount",
            "max_states" and the options of `load_game`. An environment is listed if it can be.
            If not, its policies are judged by matches, and have no gaps.
        learners: each a name, `name(option=value)`, `module:Class`, a `Learner` or `Trainer`
            class, or a dict with that under "learner", a "label", and options.
        seeds: how many, counting from 0, or a list.
        episodes: for each run, unless its game says otherwise.
        gap: the kind by which every learner is judged: "nash", "cce" or "ce". By default it is
            "nash" in a zero-sum game, and else "cce".
        record: the counts of episodes at which each run is judged, beside its start and its end.
            By default there are six for each power of ten.
    """

    def __init__(
        self,
        games: Sequence[Any] = SMALL_GAMES,
        learners: Sequence[Any] = SMALL_LEARNERS,
        seeds: int | Sequence[int] = 3,
        episodes: int = 50_000,
        gap: str | None = None,
        record: Sequence[int] | None = None,
    ) -> None:
        self.gap = None if gap is None else one_of("gap", str(gap).lower(), EQUILIBRIA)
        episodes = whole_number("episodes", episodes)
        self.games = tuple(_game(entry, episodes) for entry in _listed("games", games))
        self.learners = tuple(_learner(entry) for entry in _listed("learners", learners))
        listed = seeds if isinstance(seeds, list | tuple | range) else None
        numbers = range(whole_number("seeds", seeds)) if listed is None else listed
        if not 0 < (runs := len(self.games) * len(self.learners) * len(numbers)) <= MAX_RUNS:
            raise InputError(f"The suite has {runs:,} runs; give it from 1 to {MAX_RUNS:,}.")
        self.seeds = tuple(whole_number("A seed", seed, 0) for seed in numbers)
        self.record = None if record is None else chosen_points(record)
        longest = max(entry.episodes for entry in self.games)
        if self.record and self.record[-1] > longest:
            raise InputError(
                f"record asks for a point at {self.record[-1]:,} episodes, but no run has more "
                f"than {longest:,}. Leave that point out, or give more episodes."
            )
        _check_distinct("game", [entry.label for entry in self.games])
        _check_distinct("learner", [entry.label for entry in self.learners])
        _check_distinct("seed", self.seeds)

    def with_options(self, options: Mapping[str, Any]) -> Self:
        """The suite, with these options of games in the place of each game's own.

        :meta private:
        """
        suite = copy.copy(self)
        given = {k: v for k, v in options.items() if v is not None}
        for_files = {name: given.pop(name) for name in FILE_OPTIONS if name in given}
        suite.games = tuple(
            _with(entry, given | (for_files if is_file(str(entry.source)) else {}))
            for entry in self.games
        )
        _check_distinct("game", [entry.label for entry in suite.games])
        return suite

    @classmethod
    def read(cls, path: PathLike, **overrides: Any) -> Self:
        """Read a suite from a TOML file, whose keys are the arguments of `Suite`.

        Args:
            path: the file. A game's file is found beside it.
            **overrides: arguments that take the place of the file's.

        Returns:
            The suite.
        """
        check_file(path)
        try:
            settings = _lower_keys(_unquoted(tomllib.loads(_straightened(read_text(path)))))
            check_options("benchmark", cls, settings)
            missing = {"games", "learners"} - settings.keys() - overrides.keys()
            if missing:
                name = min(missing)
                raise InputError(f'It names no {name}; add a line {name} = ["..."].')
            if "games" in settings:
                games = _listed("games", settings["games"])
                settings["games"] = [_beside(Path(path).parent, entry) for entry in games]
            return cls(**settings | overrides)
        except (tomllib.TOMLDecodeError, InputError) as error:
            raise InputError(f"{path}: {error}") from None


def _straightened(text: str) -> str:
    """Undo typeset quotes and spaces, and a Markdown fence, if it is not TOML as it stands."""
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return re.sub(r"(?m)^```.*", "", text.translate(_TYPESET))
    return text


def _unquoted(value: Any, key: str = "") -> Any:
    """A count that was written as text."""
    if isinstance(value, dict):
        return {name: _unquoted(entry, name.lower()) for name, entry in value.items()}
    if isinstance(value, list):
        return [_unquoted(entry, key) for entry in value]
    if key == "horizon" and value == "inf":
        return math.inf
    is_count = key in ("seeds", "episodes", "horizon", "record") and str(value).isdecimal()
    return int(value) if is_count else value


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    _check_distinct("key", [key.lower() for key in table])
    return {key.lower(): value for key, value in table.items()}


def _listed(name: str, entries: Any) -> Sequence[Any]:
    if isinstance(entries, str):
        return [entries]
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(f"{name} must be a list with at least one entry, not {entries!r}.")
    return entries


def _beside(folder: Path, entry: Any) -> Any:
    table = dict(entry) if isinstance(entry, Mapping) else {"game": entry}
    if isinstance(table.get("game"), str) and is_file(table["game"]):
        label = table["game"] + _time_in_words(table)
        return {"label": label, **table, "game": str(folder / table["game"])}
    return entry


def _game(entry: Any, default_episodes: int) -> GameEntry:
    options = dict(entry) if isinstance(entry, Mapping) else {"game": entry}
    for key in options:
        one_of("game entry option", key, ("game", "label", "episodes", *GAME_OPTIONS))
    game = options.pop("game", None)
    label = options.pop("label", None)
    episodes = whole_number("episodes", options.pop("episodes", default_episodes))
    if type(game) is MarkovGameEnv:
        game = game.game
    if isinstance(game, str | MarkovGame):
        name = game if isinstance(game, str) else game.name
    elif isinstance(game, ParallelEnv | AECEnv):
        name = Adapter(game).name
    else:
        raise InputError(f"A game must be a name, a MarkovGame or an environment, not {game!r}.")
    return GameEntry(_label(label, name + _time_in_words(options)), game, episodes, options)


def _time_in_words(options: Mapping[str, Any]) -> str:
    words = ""
    if is_infinite(options.get("horizon")):
        words += " H=inf"
    elif options.get("horizon") is not None:
        words += f" H={whole_number('horizon', options['horizon'])}"
    if options.get("discount") is not None:
        words += f" discount={options['discount']}"
    return words


def _with(entry: GameEntry, given: Mapping[str, Any]) -> GameEntry:
    """The entry with other options, and a label that says so if its time has changed."""
    options = entry.options | dict(given)
    before = _time_in_words(entry.options)
    after = _time_in_words(options)
    label = entry.label if after == before else entry.label.removesuffix(before) + after
    return replace(entry, label=label, options=options)


def _learner(entry: Any) -> LearnerEntry:
    options = dict(entry) if isinstance(entry, Mapping) else {"learner": entry}
    source = options.pop("learner", None)
    label = options.pop("label", None)
    if isinstance(source, str):
        source, written = parse_spec(source)
        _check_distinct("option", [*written, *options])
        options = written | options
    elif not isinstance(source, type):
        raise InputError(f'{entry!r} names no learner; write one such as learner = "nash-vi".')
    name = source if isinstance(source, str) else source.__name__
    details = ", ".join(f"{option}={value}" for option, value in options.items())
    return LearnerEntry(_label(label, f"{name}({details})" if options else name), source, options)


def _label(label: Any, default: str) -> str:
    if label is not None and not (isinstance(label, str) and label.strip()):
        raise InputError(f"A label must be some text, not {label!r}.")
    return re.sub(r"[\x00-\x1f\x7f]", " ", label or default).strip()


def _check_distinct(kind: str, values: Sequence[Any]) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"The {kind} {value!r} is given twice; drop one, or label them apart.")
        seen.add(value)
