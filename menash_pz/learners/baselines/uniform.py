"""Uniform play over legal actions: the gap that the others start from."""

from dataclasses import dataclass

from menash_pz.learners.engine.built_in import BuiltInLearner
from menash_pz.learners.engine.hooks import Tables
from menash_pz.learners.engine.rows import Trajectory


@dataclass(eq=False)
class Uniform(BuiltInLearner):
    """Plays at random, and learns nothing."""

    reads_states = False  # so it can play a game that hides information

    def why_horizon(self) -> None:
        return None

    @staticmethod
    def learn_episode(t: Tables, trajectory: Trajectory) -> None:
        """Rows start uniform, and stay so."""
