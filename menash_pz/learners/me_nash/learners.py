"""ME-Nash-QL and Multi-ME-Nash-QL, by preset. Each preset has a file of its own.

Na Li, Yuchen Jiao, Hangguan Shan and Shefeng Yan, "Provable Memory Efficient Self-Play Algorithm
for Model-free Reinforcement Learning", ICLR 2024.
"""

from typing import Any

from menash_envs.checks import check_options, one_of
from menash_pz.learners.me_nash.certified import Certified
from menash_pz.learners.me_nash.paper import Paper
from menash_pz.learners.me_nash.practical import Practical
from menash_pz.learners.me_nash.preset import Preset
from menash_pz.learners.me_nash.recall import Recall

PRESETS: dict[str, type[Preset]] = {
    "practical": Practical,
    "recall": Recall,
    "paper": Paper,
    "certified": Certified,
}


class MultiMENashQL(Preset):
    """Multi-ME-Nash-QL: model-free optimism for m-player general-sum games."""

    def __new__(cls, **options: Any) -> Any:
        """Calling the class gives a learner of the chosen preset's class."""
        check_options("ME-Nash-QL", Preset, options)
        chosen = PRESETS[one_of("preset", options.get("preset", Preset.preset), PRESETS)]
        learner = object.__new__(chosen)
        learner.zero_sum_only = cls.zero_sum_only
        vars(learner)["made_by"] = cls  # by which the registry names it
        chosen.__init__(learner, **options)
        return learner


class MENashQL(MultiMENashQL):
    """ME-Nash-QL: model-free optimism for two-player zero-sum games."""

    zero_sum_only = True
