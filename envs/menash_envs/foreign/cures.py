"""The cures for an environment that hides something. Each is offered only where it can work."""

from menash_envs.foreign.adapter import Adapter
from menash_envs.foreign.rounds import could_be_rounds

SEALED_MOVES = (
    "If moves are meant to be simultaneous, set is_parallelizable in the environment's metadata, "
    "or write it as a ParallelEnv."
)
OWN_VIEWS = (
    "Agents that see only their own view can be trained by a benchmark's trainers, such as ippo, "
    "or by another library through seat_env."
)
TRAIN_ANYWAY = "To train on it all the same, give check_states=False (--no-check-states)."


def mending(adapter: Adapter, change: str) -> str:
    """`change` says how the state could be mended."""
    if could_be_rounds(adapter):
        return f"{SEALED_MOVES} Otherwise {change}."
    return f"If you can, {change}."


def what_works(has_one_value: bool, is_endless: bool) -> str:
    """A game `has_one_value` if it has one player, or two with opposed interests."""
    parts = ["Tabular learners are for games whose state all see."]
    if is_endless:
        parts.append("Another library can train one seat through seat_env.")
    elif has_one_value:
        parts.append(f"For a small game that hides something, solve and evaluate work. {OWN_VIEWS}")
    else:
        parts.append(f"For a small game that hides something, evaluate works. {OWN_VIEWS}")
    return " ".join([*parts, TRAIN_ANYWAY])
