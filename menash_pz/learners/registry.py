"""Learners by name."""

from typing import Any

from menash_envs.checks import InputError, check_options, one_of
from menash_pz.learners.engine.driver import Driver
from menash_pz.learners.engine.python_driver import PythonDriver
from menash_pz.learners.engine.tabular import TabularLearner
from menash_pz.learners.me_nash.learner import MENashQL, MultiMENashQL, TwoPlayerMENashQL
from menash_pz.learners.protocol import Learner
from menash_pz.naming.imports import import_object

LEARNERS = {
    "me-nash-ql": "me_nash.learner:TwoPlayerMENashQL",
    "multi-me-nash-ql": "me_nash.learner:MultiMENashQL",
    "nash-vi": "baselines.nash_vi:NashVI",
    "multi-nash-vi": "baselines.multi_nash_vi:MultiNashVI",
    "optimistic-nash-q": "baselines.optimistic_nash_q:OptimisticNashQ",
    "v-learning": "baselines.v_learning:VLearning",
    "nash-v-learning": "baselines.nash_v_learning:NashVLearning",
    "vi-ulcb": "baselines.vi_ulcb:VIULCB",
    "vi-explore": "baselines.vi_explore:VIExplore",
    "minimax-q": "baselines.minimax_q:MinimaxQ",
    "nash-q": "baselines.nash_q:NashQ",
    "independent-q": "baselines.independent_q:IndependentQ",
    "friend-or-foe-q": "baselines.friend_or_foe_q:FriendOrFoeQ",
    "correlated-q": "baselines.correlated_q:CorrelatedQ",
    "jal-am": "baselines.jal_am:JointActionLearner",
    "wolf-phc": "baselines.wolf_phc:WolfPHC",
    "min-gap-q": "baselines.min_gap_q:MinGapQ",
    "omni-vi": "baselines.omni_vi:OMNIVI",
    "nash-ucrl": "baselines.nash_ucrl:NashUCRL",
    "optimistic-po": "baselines.optimistic_po:OptimisticPO",
    "prefi": "baselines.prefi_prebo:PReFI",
    "prebo": "baselines.prefi_prebo:PReBO",
    "q-ftrl": "baselines.q_ftrl:QFTRL",
    "uniform": "baselines.uniform:Uniform",
}
# Of other libraries' agents, which only benchmarks run. Importing them needs the `deep` extra.
TRAINERS = {
    "ippo": ("menash_pz.benchmark.trainers.ppo:IndependentPPO", "Independent PPO, from TorchRL."),
    "mappo": ("menash_pz.benchmark.trainers.ppo:MAPPO", "PPO with a central critic, from TorchRL."),
    "sb3-ppo": (
        "menash_pz.benchmark.trainers.stable_baselines:SharedPPO",
        "MaskablePPO from Stable-Baselines3, with one network for all seats.",
    ),
}


def learner_class(name: str) -> type[Learner]:
    """A built-in learner's class, or a user's, named `module:Class`."""
    if name in TRAINERS:
        raise InputError(f"{name} runs its own training loop; use it in menash bench.")
    if ":" not in name:
        name = f"menash_pz.learners.{LEARNERS[one_of('learner', name, LEARNERS)]}"
    found: type[Learner] = checked_class(import_object(name))
    return found


def checked_class(found: Any, kinds: tuple[type, ...] = (Learner,)) -> Any:
    name = getattr(found, "__name__", found)
    if not (isinstance(found, type) and issubclass(found, kinds)):
        bases = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{name} is not a learner; make it a subclass of menash_pz's {bases}.")
    if missing := sorted(getattr(found, "__abstractmethods__", ())):
        raise InputError(f"{name} is incomplete; define {' and '.join(missing)}.")
    return found


def make_learner(name: str, options: dict[str, Any]) -> Learner:
    chosen = learner_class(name)
    check_options(name, chosen, options)
    return chosen(**options)


def driver_for(learner: Learner) -> Driver:
    return learner if isinstance(learner, TabularLearner) else PythonDriver(learner)


def learner_name(learner: object) -> str:
    kind = type(learner)
    if isinstance(learner, MENashQL) and kind is MENashQL:  # which is whichever its game needs
        kind = TwoPlayerMENashQL if learner.zero_sum_only else MultiMENashQL
    path = f"{kind.__module__}:{kind.__qualname__}"
    built_in = {f"menash_pz.learners.{place}": name for name, place in LEARNERS.items()}
    built_in |= {place: name for name, (place, _) in TRAINERS.items()}
    return built_in.get(path, path)
