"""Self-play in tabular Markov games, for PettingZoo. Importing this registers the environments."""

import importlib
from typing import TYPE_CHECKING, Any

from menash_envs import InputError

if TYPE_CHECKING:
    from menash_pz import benchmark, custom, equilibrium
    from menash_pz.acting.match import Match, play
    from menash_pz.acting.policy_agents import PolicyAgents
    from menash_pz.acting.seat_env import seat_env
    from menash_pz.agents.judging import best_response, evaluate, exploitability
    from menash_pz.bounding.certify import Certificate, certify
    from menash_pz.bounding.estimate import ExploitabilityEstimate, estimate_exploitability
    from menash_pz.evaluation.exact import Evaluation, Solution
    from menash_pz.explaining.decisions import Decisions
    from menash_pz.explaining.explanation import Explanation, Listing, explain
    from menash_pz.learners.protocol import Bounds, Episode, Learner, Setting
    from menash_pz.policy.callables import batched
    from menash_pz.policy.policy import Policy
    from menash_pz.self_play.controller import SelfPlay
    from menash_pz.self_play.curve import CurvePoint, Result
    from menash_pz.solving.solve import solve
    from menash_pz.tournaments.cross_play import cross_play
    from menash_pz.tournaments.table import CrossPlay

__all__ = [
    "Bounds",
    "Certificate",
    "CrossPlay",
    "CurvePoint",
    "Decisions",
    "Episode",
    "Evaluation",
    "Explanation",
    "ExploitabilityEstimate",
    "InputError",
    "Learner",
    "Listing",
    "Match",
    "Policy",
    "PolicyAgents",
    "Result",
    "SelfPlay",
    "Setting",
    "Solution",
    "batched",
    "benchmark",
    "best_response",
    "certify",
    "cross_play",
    "custom",
    "equilibrium",
    "estimate_exploitability",
    "evaluate",
    "explain",
    "exploitability",
    "play",
    "seat_env",
    "solve",
]

# Names load on first use, so that `menash --help` need not wait for numba.
_MODULES = {
    "Bounds": "learners.protocol",
    "Certificate": "bounding.certify",
    "CrossPlay": "tournaments.table",
    "CurvePoint": "self_play.curve",
    "Episode": "learners.protocol",
    "Evaluation": "evaluation.exact",
    "Explanation": "explaining.explanation",
    "ExploitabilityEstimate": "bounding.estimate",
    "Learner": "learners.protocol",
    "Listing": "explaining.explanation",
    "Decisions": "explaining.decisions",
    "Match": "acting.match",
    "Policy": "policy.policy",
    "PolicyAgents": "acting.policy_agents",
    "Result": "self_play.curve",
    "SelfPlay": "self_play.controller",
    "Setting": "learners.protocol",
    "Solution": "evaluation.exact",
    "batched": "policy.callables",
    "best_response": "agents.judging",
    "certify": "bounding.certify",
    "cross_play": "tournaments.cross_play",
    "estimate_exploitability": "bounding.estimate",
    "evaluate": "agents.judging",
    "explain": "explaining.explanation",
    "exploitability": "agents.judging",
    "play": "acting.match",
    "seat_env": "acting.seat_env",
    "solve": "solving.solve",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return getattr(importlib.import_module(f"menash_pz.{_MODULES[name]}"), name)
        if name in __all__:
            return importlib.import_module(f"menash_pz.{name}")
        raise AttributeError(f"module 'menash_pz' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
