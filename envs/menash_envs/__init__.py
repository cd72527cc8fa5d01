"""Tabular Markov games as PettingZoo environments. Importing this registers them."""

from menash_envs.checks import InputError
from menash_envs.files.loading import load_game
from menash_envs.foreign.from_pettingzoo import from_pettingzoo
from menash_envs.foreign.openspiel import from_openspiel
from menash_envs.model.builder import Outcome, build_game
from menash_envs.model.game import MarkovGame
from menash_envs.pettingzoo_form.parallel_env import MarkovGameEnv
from menash_envs.pettingzoo_form.registry import make_game, register_games
from menash_envs.pettingzoo_form.vector_env import VectorGameEnv

__all__ = [
    "InputError",
    "MarkovGame",
    "MarkovGameEnv",
    "Outcome",
    "VectorGameEnv",
    "build_game",
    "from_openspiel",
    "from_pettingzoo",
    "load_game",
    "make_game",
]

register_games()
