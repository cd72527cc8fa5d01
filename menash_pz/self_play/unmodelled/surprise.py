"""How play tells a run that one of its terms was wrong."""

from menash_envs.checks import Floats


class Surprise(Exception):
    """Play has broken a value that was found, and not given. `rewards` are that episode's."""

    def __init__(self, value: str, evidence: str, rewards: Floats | None = None) -> None:
        super().__init__(evidence)
        self.value = value
        self.rewards = rewards
