"""Random numbers from a state of four words, which can be copied and saved.

The generator is NumPy's SFC64. Calling NumPy's own from a loop would cost a call per draw.
"""

import math

import numpy as np

from ...networks.compiled import inlined

_1, _3, _11, _24, _40 = (np.uint64(bits) for bits in (1, 3, 11, 24, 40))


@inlined
def uniform(stream: np.ndarray) -> float:
    """On [0, 1)."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    bits = a + b + counter
    stream[0] = b ^ (b >> _11)
    stream[1] = c + (c << _3)
    stream[2] = ((c << _24) | (c >> _40)) + bits
    stream[3] = counter + _1
    return np.int64(bits >> _11) * 2.0**-53


@inlined
def below(stream: np.ndarray, limit: int) -> int:
    """A whole number from 0 to ``limit - 1``."""
    return int(uniform(stream) * limit)


@inlined
def exponential(stream: np.ndarray) -> float:
    return -math.log(1.0 - uniform(stream))


@inlined
def lot(identity: int, salt: int) -> float:
    """A uniform number that stays with a person for life (the mixing function of SplitMix64)."""
    bits = np.uint64(identity) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(salt)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> _11)) * 2.0**-53
