"""Tells a run that is still meeting many new moves that its policy is not to be trusted yet."""

from menash_pz.learners.engine.driver import Driver

MOST_NEW = 0.1  # of recent steps
MOSTLY_ONCE = 0.7  # states for each step played


def too_little_notice(new_share: float | None, steps: int, driver: Driver) -> str | None:
    if new_share is None or new_share <= MOST_NEW:
        return None
    notice = (
        f"The run has seen too little of this game: {new_share:.0%} of its latest moves had never "
        "been tried, so its policy may be no better than uniform play."
    )
    layout = driver.layout()
    states = len(set(layout.node_states.tolist()))
    if states > MOSTLY_ONCE * steps:
        return (
            f"{notice} Most states came only once. If the state holds a real number, a counter or "
            "a log, pass a state_fn that rounds it or leaves it out. Otherwise the game is too "
            "large for tables, so make it smaller."
        )
    notice += (
        " Train for longer, make the game smaller, or pass a state_fn that merges like states."
    )
    if states == driver.num_rows and driver.setting.horizon > 1:
        notice += (
            " No state came at two steps. If the state holds the step, a state_fn that leaves it "
            "out lets the steps learn from each other."
        )
    return notice
