"""Random numbers from a state of four words, which can be copied and saved.

The generator is NumPy's SFC64. Calling NumPy's own from a loop would cost a call per draw.
"""

import math

import numpy as np

from ...support.compiled import called, inlined
from .machine import either, high_word

_1, _3, _11, _24, _40 = (np.uint64(bits) for bits in (1, 3, 11, 24, 40))
_MOST_COUNTED = 8
STRIDE = np.uint64(0x9E3779B97F4A7C15)


def _ziggurat(layers: int = 256, edge: float = 7.69711747013104972) -> np.ndarray:
    """The widths of equal slabs that cover exp(-x), from the base up (Marsaglia and Tsang 2000)."""
    area, widths = (1 + edge) * math.exp(-edge), [1 + edge, edge]
    while len(widths) < layers:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


def _bell_ziggurat(layers: int = 256, edge: float = 3.6541528853610088) -> np.ndarray:
    """Likewise for exp(-x^2 / 2)."""
    height = math.exp(-(edge**2) / 2)
    area = edge * height + math.sqrt(math.pi / 2) * math.erfc(edge / math.sqrt(2))
    widths = [area / height, edge]
    while len(widths) < layers:
        widths.append(
            math.sqrt(-2 * math.log(math.exp(-(widths[-1] ** 2) / 2) + area / widths[-1]))
        )
    return np.array([*widths, 0.0])


_WIDTHS, _BELL = _ziggurat(), _bell_ziggurat()


@inlined
def next_bits(stream: np.ndarray) -> np.uint64:
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    bits = a + b + counter
    stream[0] = b ^ (b >> _11)
    stream[1] = c + (c << _3)
    stream[2] = ((c << _24) | (c >> _40)) + bits
    stream[3] = counter + _1
    return bits


@inlined
def _fraction(bits: np.uint64) -> float:
    return float(np.int64(bits >> _11)) * 2.0**-53


@inlined
def uniform(stream: np.ndarray) -> float:
    """On [0, 1)."""
    return _fraction(next_bits(stream))


@inlined
def below(stream: np.ndarray, limit: int) -> int:
    """A whole number from 0 to ``limit - 1``."""
    return high_word(next_bits(stream), np.uint64(limit))


@inlined
def both_below(stream: np.ndarray, one: int, other: int) -> tuple[int, int]:
    """What is left of a number once it has named the first is as good as a second one."""
    bits = next_bits(stream)
    return high_word(bits, np.uint64(one)), high_word(bits * np.uint64(one), np.uint64(other))


@inlined
def place_among(running_sums: np.ndarray, length: int, draw: float) -> int:
    """That of the first sum above the draw, or else the last. It takes no branch on the draw."""
    place = 0
    while length > _MOST_COUNTED:
        half = length >> 1
        place = either(running_sums[np.uint64(place + half - 1)] <= draw, place + half, place)
        length -= half
    passed = place
    for each in range(place, place + length - 1):
        passed += running_sums[np.uint64(each)] <= draw
    return passed


@inlined
def exponential(stream: np.ndarray) -> float:
    """By the ziggurat method, which is exact and seldom needs a logarithm."""
    while True:
        bits = next_bits(stream)
        slab = bits & np.uint64(255)
        value = _fraction(bits) * _WIDTHS[slab]
        if value < _WIDTHS[slab + _1]:
            return value
        if slab == 0:
            return _WIDTHS[1] - math.log(1.0 - uniform(stream))
        low, high = math.exp(-_WIDTHS[slab]), math.exp(-_WIDTHS[slab + _1])
        if low + uniform(stream) * (high - low) < math.exp(-value):
            return value


@inlined
def normal(stream: np.ndarray) -> float:
    while True:
        bits = next_bits(stream)
        slab, sign = bits & np.uint64(255), float(np.int64(bits & np.uint64(256))) / 128 - 1
        value = _fraction(bits) * _BELL[slab]
        if value < _BELL[slab + _1]:
            return sign * value
        while slab == 0:
            value = -math.log(1.0 - uniform(stream)) / _BELL[1]
            if -2 * math.log(1.0 - uniform(stream)) > value * value:
                return sign * (_BELL[1] + value)
        low, high = math.exp(-(_BELL[slab] ** 2) / 2), math.exp(-(_BELL[slab + _1] ** 2) / 2)
        if low + uniform(stream) * (high - low) < math.exp(-value * value / 2):
            return sign * value


@called
def gamma(stream: np.ndarray, shape: float) -> float:
    """With a scale of 1, by the method of Marsaglia and Tsang (2000)."""
    boost = (1.0 - uniform(stream)) ** (1 / shape) if shape < 1 else 1.0
    centre = shape + (shape < 1) - 1 / 3
    while True:
        x = normal(stream)
        cube, draw = (1 + x / math.sqrt(9 * centre)) ** 3, 1.0 - uniform(stream)
        if cube > 0 and (
            draw < 1 - 0.0331 * x**4
            or math.log(draw) < x * x / 2 + centre * (1 - cube + math.log(cube))
        ):
            return centre * cube * boost


@inlined
def scrambled(count: np.uint64) -> np.uint64:
    """Counts that are `STRIDE` apart give a stream of random bits (SplitMix64)."""
    bits = (count ^ (count >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def lifelong_uniform(identity: int, salt: int) -> float:
    """A uniform number that stays with a person for life."""
    return _fraction(scrambled(np.uint64(identity) * STRIDE + np.uint64(salt)))
