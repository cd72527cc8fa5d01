"""The rules by which an optimistic learner can explore, and when each applies."""

from menash_envs.checks import InputError, one_of

EXPLORATIONS = ("cce", "strategic")

MEANS = "means"  # the paper's: V is a mean under the equilibrium that is played
OWN_BOUNDS = "own bounds"  # see `own_bounds`, for these two
OWN_PLAY = "own play"


def check_exploration(exploration: str, equilibrium: str | None, returns: str) -> None:
    one_of("exploration", exploration, EXPLORATIONS)
    if exploration == "cce":
        return
    if equilibrium not in (None, "cce"):
        raise InputError(
            f"Strategic exploration plays no equilibrium, so it cannot go with {equilibrium!r}. "
            "Leave out equilibrium or exploration."
        )
    check_planned('exploration="strategic"', returns)


def check_planned(option: str, returns: str) -> None:
    if returns != "planned":
        raise InputError(
            f"With {option}, the bounds say nothing of the {returns} policy. Leave out one of "
            "the two options."
        )


def general_sum_refusal(option: str) -> InputError:
    return InputError(
        f"{option} takes minimax values, so it needs two players with opposed interests, and this "
        "game is general-sum. Leave it out."
    )
