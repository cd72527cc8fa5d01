"""The methods of NumPy's and Python's generators that can be listed, as draws of a `Chance`.

Each has the signature, and gives the types, of the method that it stands for.
"""

import functools
import itertools
import math
import operator
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from menash_envs.foreign.listing.chance import Chance
from menash_envs.foreign.listing.shuffles import draw_indices, permuted, shuffle_in_place
from menash_envs.foreign.listing.uniform import (
    MAX_INTEGERS,
    UniformDraw,
    draw_integer,
    draw_uniform,
)

ROUNDING = 1e-12  # of the total, by which a weight may fall below 0
TAIL = 1e-12  # the probability that a Poisson or geometric draw leaves out
SUM_TOLERANCE = 1e-3  # NumPy refuses probabilities that are further from summing to 1


class PythonDraws:
    """For `random.Random`, and so for the functions of the module `random`."""

    def __init__(self, chance: Chance) -> None:
        self._chance = chance

    def random(self) -> Any:
        return draw_uniform(self._chance)

    def uniform(self, a: float, b: float) -> Any:
        return draw_uniform(self._chance, a, b)

    def randint(self, a: int, b: int) -> Any:
        return self.randrange(a, b + 1)

    def randrange(self, start: int, stop: int | None = None, step: int = 1) -> Any:
        values = range(start) if stop is None else range(start, stop, step)
        if values.step == 1:
            return draw_integer(self._chance, values.start, values.stop)
        return self.choice(values)

    def getrandbits(self, k: int) -> Any:
        return draw_integer(self._chance, 0, 2**k)

    def choice(self, seq: Any) -> Any:
        if len(seq) == 0:
            raise IndexError("Cannot choose from an empty sequence")
        return seq[self._chance.below(len(seq))]

    def choices(
        self, population: Any, weights: Any = None, *, cum_weights: Any = None, k: int = 1
    ) -> list[Any]:
        if cum_weights is not None:
            weights = [high - low for low, high in itertools.pairwise([0, *cum_weights])]
        if weights is None:
            return [self.choice(population) for _ in range(k)]
        weights = [float(weight) for weight in weights]
        if len(weights) != len(population) or not sum(weights) > 0:
            raise ValueError("choices needs one weight an item, and a positive total")
        if min(weights) < -ROUNDING * sum(weights):
            self._chance.refuse("with a negative weight")
        weights = [max(weight, 0.0) for weight in weights]
        return [population[self._chance.weighted(weights)] for _ in range(k)]

    def sample(self, population: Any, k: int, *, counts: Any = None) -> list[Any]:
        items = list(population)
        if counts is not None:
            items = [item for item, count in zip(items, counts) for _ in range(count)]
        if k == len(items):
            self.shuffle(items)
            return items
        return [items[index] for index in draw_indices(self._chance, items, k)]

    def shuffle(self, x: Any) -> None:
        shuffle_in_place(self._chance, x)

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        return _normal(self._chance, mu, sigma)

    normalvariate = gauss

    def binomialvariate(self, n: int = 1, p: float = 0.5) -> int:
        return _binomial(self._chance, n, p)


class _NumpyDraws:
    """What `Generator` and `RandomState` have in common."""

    def __init__(self, chance: Chance) -> None:
        self._chance = chance

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        if size is None and _is_single(low) and _is_single(high):
            return draw_uniform(self._chance, low, high)
        drawn = self._each(_numpy_uniform, size, object, low, high)
        is_noise = all(isinstance(number, float) for number in drawn.flat)
        return drawn.astype(np.float64) if is_noise else drawn

    def random(self, size: Any = None, dtype: Any = None) -> Any:
        return self.uniform(size=size)

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._each(_binomial, size, np.int64, n, p)

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return self._each(_poisson, size, np.int64, lam)

    def geometric(self, p: Any, size: Any = None) -> Any:
        return self._each(_geometric, size, np.int64, p)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._each(_normal, size, np.float64, loc, scale)

    def standard_normal(self, size: Any = None, dtype: Any = np.float64) -> Any:
        return self._each(_normal, size, dtype, 0.0, 1.0)

    def hypergeometric(self, ngood: Any, nbad: Any, nsample: Any, size: Any = None) -> Any:
        return self._each(_hypergeometric, size, np.int64, ngood, nbad, nsample)

    def multinomial(self, n: int, pvals: Any, size: Any = None) -> Any:
        shares = np.array(pvals, np.float64)
        if shares.ndim != 1 or np.ndim(n) != 0:
            self._chance.refuse("from several multinomial distributions at once")
        shares[-1] = max(1 - shares[:-1].sum(), 0)
        if shares[-1] < 1e-14:  # rounding, where the last probability was meant to be 0
            shares[-1] = 0
        counts = np.zeros((*_shape(size), len(shares)), np.int64)
        for draw in counts.reshape(-1, len(shares)):
            for index, share in enumerate(shares):
                if share > 0:
                    trials = int(n - draw.sum())
                    draw[index] = _binomial(self._chance, trials, share / shares[index:].sum())
        return counts

    def shuffle(self, x: Any, axis: int = 0) -> None:
        shuffle_in_place(self._chance, np.swapaxes(x, 0, axis) if axis else x)

    def permutation(self, x: Any, axis: int = 0) -> Any:
        items = np.arange(x) if np.ndim(x) == 0 else np.array(x)
        if axis == 0:
            return permuted(self._chance, items)
        self.shuffle(items, axis)
        return items

    def choice(
        self, a: Any, size: Any = None, replace: bool = True, p: Any = None, axis: int = 0
    ) -> Any:
        items = np.asarray(a)
        count = operator.index(items.item()) if items.ndim == 0 else items.shape[axis]
        drawn = self._indices(count, math.prod(_shape(size)), replace, p)
        indices = drawn[0] if size is None else np.array(drawn, np.int64).reshape(size)
        return indices if items.ndim == 0 else items.take(indices, axis)

    def _indices(self, count: int, draws: int, replace: bool, p: Any) -> list[int]:
        if draws == 0:
            return []
        if count < 1:
            raise ValueError("There is nothing to choose from")
        if p is None and replace:
            return [self._chance.below(count) for _ in range(draws)]
        weights = [1 / count] * count if p is None else np.array(p, np.float64).tolist()
        if len(weights) != count or min(weights) < 0 or abs(sum(weights) - 1) > SUM_TOLERANCE:
            raise ValueError("p needs one probability an item, and they must sum to 1")
        drawn = []
        for _ in range(draws):
            if not any(weights):
                raise ValueError("There are too few items to choose from without replacement")
            drawn.append(self._chance.weighted(weights))
            if not replace:
                weights[drawn[-1]] = 0
        return drawn

    def _integers(self, low: Any, high: Any, size: Any, dtype: Any, beyond: int) -> Any:
        """`beyond` is 1 if `high` itself can be drawn, and else 0."""
        if high is None:
            low, high = 0, low

        def draw(chance: Chance, least: Any, most: Any) -> Any:
            return draw_integer(chance, int(least), int(most) + beyond)

        drawn = self._each(draw, size, dtype, low, high)
        if isinstance(drawn, UniformDraw):
            drawn.is_numpys = dtype not in (int, bool)
        if type(drawn) is not int:
            return drawn
        return dtype(drawn) if dtype in (int, bool) else np.dtype(dtype).type(drawn)

    def _each(self, draw: Callable[..., Any], size: Any, dtype: Any, *parameters: Any) -> Any:
        """One draw; or an array of them, if there is a size or a parameter is an array."""
        if size is None and all(map(_is_single, parameters)):
            return draw(self._chance, *parameters)
        shape = np.broadcast(*parameters, 0).shape if size is None else _shape(size)
        columns = [np.broadcast_to(parameter, shape).ravel().tolist() for parameter in parameters]
        drawn = np.empty(math.prod(shape), dtype)
        for index, values in enumerate(zip(*columns)):
            drawn[index] = draw(self._chance, *values)
        return drawn.reshape(shape)


class GeneratorDraws(_NumpyDraws):
    """For `numpy.random.Generator`."""

    def integers(
        self,
        low: Any,
        high: Any = None,
        size: Any = None,
        dtype: Any = np.int64,
        endpoint: bool = False,
    ) -> Any:
        return self._integers(low, high, size, dtype, int(endpoint))

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        if not (replace or shuffle):
            self._chance.refuse("without replacement and with shuffle=False, in no stated order")
        return super().choice(a, size, replace, p, axis)

    def permuted(self, x: Any, *, axis: int | None = None, out: Any = None) -> Any:
        items = np.array(x, order="C")  # so that a reshaped array is a view
        lines = items.reshape(-1) if axis is None else np.moveaxis(items, axis, -1)
        for index in np.ndindex(lines.shape[:-1]):
            self.shuffle(lines[index])
        if out is None:
            return items
        out[...] = items
        return out


class RandomStateDraws(_NumpyDraws):
    """For `numpy.random.RandomState`, and so for the functions of `numpy.random`."""

    def randint(self, low: Any, high: Any = None, size: Any = None, dtype: Any = int) -> Any:
        return self._integers(low, high, size, dtype, 0)

    def random_integers(self, low: Any, high: Any = None, size: Any = None) -> Any:
        if high is None:
            low, high = 1, low
        return self._integers(low, high, size, int, 1)

    def random_sample(self, size: Any = None) -> Any:
        return self.uniform(size=size)

    def rand(self, *shape: int) -> Any:
        return self.uniform(size=shape or None)

    def randn(self, *shape: int) -> Any:
        return self.normal(size=shape or None)


def _shape(size: Any) -> tuple[int, ...]:
    return () if size is None else tuple(np.atleast_1d(size).astype(int).tolist())


def _is_single(parameter: Any) -> bool:
    return isinstance(parameter, int | float) or np.ndim(parameter) == 0


def _numpy_uniform(chance: Chance, low: float, high: float) -> Any:
    drawn = draw_uniform(chance, low, high)
    if isinstance(drawn, UniformDraw):
        drawn.is_numpys = True
    return drawn


def _binomial(chance: Chance, trials: int, p: float) -> int:
    trials = int(trials)
    p = float(p)
    if trials < 0 or not 0 <= p <= 1:
        raise ValueError("A binomial draw needs n >= 0, and p from 0 to 1")
    if trials > MAX_INTEGERS:
        chance.refuse("an integer with too many possible values")
    if p in (0, 1):
        return int(p * trials)
    return chance.weighted([_binomial_weight(trials, k, p) for k in range(trials + 1)])


def _binomial_weight(trials: int, k: int, p: float) -> float:
    if trials <= 100:
        return math.comb(trials, k) * p**k * (1 - p) ** (trials - k)
    ways = math.lgamma(trials + 1) - math.lgamma(k + 1) - math.lgamma(trials - k + 1)
    return math.exp(ways + k * math.log(p) + (trials - k) * math.log1p(-p))  # with no overflow


def _normal(chance: Chance, mean: float, deviation: float) -> float:
    if deviation == 0:
        return float(mean)
    return float(mean + deviation * NormalDist().inv_cdf(chance.quantile_of_noise("normal")))


def _poisson(chance: Chance, rate: float) -> int:
    if not rate >= 0:
        raise ValueError("A Poisson draw needs lam >= 0")
    if rate > MAX_INTEGERS:
        chance.refuse("an integer with too many possible values")
    return chance.weighted(_poisson_weights(float(rate))) if rate > 0 else 0


@functools.lru_cache(maxsize=1024)
def _poisson_weights(rate: float) -> tuple[float, ...]:
    """For the counts from 0 on. Each tail is left out for as long as it is within half of TAIL."""
    counts = range(math.ceil(rate + 10 * math.sqrt(rate) + 30))
    weights = np.exp([k * math.log(rate) - rate - math.lgamma(k + 1) for k in counts])
    up_to = np.cumsum(weights)
    from_on = np.cumsum(weights[::-1])[::-1]
    weights[up_to <= TAIL / 2] = 0
    return tuple(weights[from_on > TAIL / 2].tolist())


def _geometric(chance: Chance, p: float) -> int:
    """The number of trials up to the first success."""
    p = float(p)
    if not 0 < p <= 1:
        raise ValueError("A geometric draw needs p above 0, and at most 1")
    if p == 1:
        return 1
    most = math.ceil(math.log(TAIL) / math.log1p(-p))
    if most > MAX_INTEGERS:
        chance.refuse("an integer with too many possible values")
    return 1 + chance.weighted([p * (1 - p) ** failures for failures in range(most)])


def _hypergeometric(chance: Chance, good: int, bad: int, drawn: int) -> int:
    good, bad, drawn = int(good), int(bad), int(drawn)
    ways = [math.comb(good, k) * math.comb(bad, drawn - k) for k in range(drawn + 1)]
    total = sum(ways)
    return chance.weighted([count / total for count in ways])
