"""The sources of episodes, which all have the interface of `EnvLoop`."""

from menash_pz.self_play.sources.env_loop import EnvLoop
from menash_pz.self_play.sources.simulator import Simulator

Source = Simulator | EnvLoop
