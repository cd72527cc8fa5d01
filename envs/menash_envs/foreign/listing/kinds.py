"""What a snapshot can do with an object, by its type."""

import datetime
import decimal
import enum
import functools
import pathlib
import random
import re
import types
from collections import deque

import numpy as np
from gymnasium import spaces

from menash_envs.foreign.listing.blanks import Blank, CounterValue
from menash_envs.foreign.listing.shuffles import PartlyDrawnArray, Undrawn
from menash_envs.foreign.listing.stand_ins import StandIn
from menash_envs.foreign.listing.uniform import UniformDraw
from menash_envs.foreign.listing.variables import Variables, slot_descriptors
from menash_envs.foreign.notices import Notices
from menash_envs.model.game import MarkovGame


class Kind(enum.Enum):
    """Each names the method of `snapshot.Reader` that reads it."""

    MAPPING = "mapping"
    SEQUENCE = "sequence"
    TUPLE = "tuple"
    SET = "set"
    ARRAY = "array"
    NUMPY_SCALAR = "numpy_scalar"
    CONSTANT = "constant"  # cannot change, and prints its value
    SENTINEL = "sentinel"  # means something by being itself
    INERT = "inert"  # holds nothing that play depends on
    SOURCE = "source"  # the same, but it may hold a generator
    OBJECT = "object"  # all that it holds is in its attributes
    OBJECT_WITH_SLOTS = "object_with_slots"
    VARIABLES = "variables"
    FUNCTION = "function"
    METHOD = "method"
    STAND_IN = "stand_in"
    REAL_GENERATOR = "real_generator"
    PARTLY_DRAWN = "partly_drawn"
    OPENSPIEL_STATE = "openspiel_state"
    COROUTINE = "coroutine"
    OPAQUE = "opaque"  # cannot be put back, so positions that hold one are replayed


CONTAINERS = (Kind.MAPPING, Kind.SEQUENCE, Kind.TUPLE, Kind.SET, Kind.ARRAY)
_BY_BASE_CLASS: tuple[tuple[tuple[type, ...], Kind], ...] = (
    ((Blank, CounterValue, Undrawn, UniformDraw, Notices), Kind.INERT),
    ((PartlyDrawnArray,), Kind.PARTLY_DRAWN),
    ((Variables,), Kind.VARIABLES),
    ((StandIn,), Kind.STAND_IN),
    ((np.random.Generator, np.random.RandomState, random.Random), Kind.REAL_GENERATOR),
    ((spaces.Space, np.random.BitGenerator), Kind.SOURCE),
    ((MarkovGame, types.ModuleType, np.random.SeedSequence), Kind.INERT),
    ((enum.Enum, type, np.dtype, np.ufunc, range, slice, re.Pattern), Kind.CONSTANT),
    ((np.generic,), Kind.NUMPY_SCALAR),
    ((int, float, complex, str, bytes, decimal.Decimal, pathlib.PurePath), Kind.CONSTANT),
    ((datetime.date, datetime.time, datetime.timedelta), Kind.CONSTANT),
    ((dict,), Kind.MAPPING),
    ((list, deque, bytearray), Kind.SEQUENCE),
    ((tuple,), Kind.TUPLE),
    ((set, frozenset), Kind.SET),
    ((np.ndarray,), Kind.ARRAY),
    ((types.FunctionType, functools.partial), Kind.FUNCTION),
    ((types.MethodType, types.BuiltinMethodType, types.MethodWrapperType), Kind.METHOD),
    ((type(functools.cache(len)),), Kind.INERT),
    ((types.SimpleNamespace,), Kind.OBJECT),
    ((types.GeneratorType,), Kind.COROUTINE),
)
# Locks, files, loggers, windows and the like.
_INERT_PACKAGES = frozenset(
    (
        *("_thread", "threading", "multiprocessing", "_io", "tempfile", "_csv", "logging"),
        *("matplotlib", "tkinter", "pyglet", "rich", "tqdm", "PIL", "pyspiel"),
    )
)
_INERT_IN_PYGAME = ("Surface", "Clock", "Font", "Window", "Sound")


def kind_of(cls: type) -> Kind:
    for bases, kind in _BY_BASE_CLASS:
        if issubclass(cls, bases):
            return kind
    if cls is object:
        return Kind.SENTINEL
    packages = {str(base.__module__).partition(".")[0] for base in cls.__mro__}
    if "pyspiel" in packages and hasattr(cls, "clone"):
        return Kind.OPENSPIEL_STATE
    if packages & _INERT_PACKAGES or ("pygame" in packages and cls.__name__ in _INERT_IN_PYGAME):
        return Kind.INERT
    makers = [vars(base).get("__new__") for base in cls.__mro__[:-1]]
    is_written_in_c = any(isinstance(maker, types.BuiltinFunctionType) for maker in makers)
    if is_written_in_c or not (cls.__dictoffset__ or hasattr(cls, "__slots__")):
        return Kind.OPAQUE
    return (
        Kind.OBJECT if cls.__dictoffset__ and not slot_descriptors(cls) else Kind.OBJECT_WITH_SLOTS
    )
