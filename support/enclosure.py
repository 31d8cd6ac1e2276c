"""Interval arithmetic: bounds on an operation's result, from bounds on its operands.

It is plain Python that the kernel compiles too, so it calls nothing but NumPy.
"""

import math

import numpy as np

BINARY = ("add", "sub", "mul", "div", "pow", "min", "max")
OPERATIONS = (*BINARY, "neg", "exp", "log", "sqrt", "sin", "cos", "abs", "step")
ADD, SUB, MUL, DIV, POW, MIN, MAX, NEG, EXP, LOG, SQRT, SIN, COS, ABS, STEP = range(len(OPERATIONS))


def enclose(operation: int, a: float, b: float, c: float, d: float) -> tuple[float, float, bool]:
    """For a first operand from a to b, and any second from c to d. Either end may be infinite.

    Also returns whether the operation may have no value somewhere in that range.
    """
    low, high, is_doubtful = -math.inf, math.inf, False
    if operation == ADD:
        low, high = a + c, b + d
    elif operation == SUB:
        low, high = a - d, b - c
    elif operation in (MUL, DIV):
        if operation == DIV:
            is_doubtful = c <= 0 <= d and a <= 0 <= b
            if c < 0 < d:
                return low, high, is_doubtful
            c, d = (1 / d if d else -math.inf if c else math.inf), (1 / c if c else math.inf)
        ac, ad = a * c if a and c else 0.0, a * d if a and d else 0.0
        bc, bd = b * c if b and c else 0.0, b * d if b and d else 0.0
        low, high = min(min(ac, ad), min(bc, bd)), max(max(ac, ad), max(bc, bd))
    elif operation == POW:
        is_whole = c == d and c == np.floor(c)
        if a < 0 and not is_whole:
            a, b, is_doubtful = 0.0, max(b, 0.0), True
        if a < 0 <= b and c < 0:
            return 0.0 if c % 2 == 0 else low, high, False
        ac, ad, bc, bd = np.power(a, c), np.power(a, d), np.power(b, c), np.power(b, d)
        low, high = min(min(ac, ad), min(bc, bd)), max(max(ac, ad), max(bc, bd))
        low = min(low, 0.0) if a < 0 < b else low
    elif operation == MIN:
        low, high = min(a, c), min(b, d)
    elif operation == MAX:
        low, high = max(a, c), max(b, d)
    elif operation == NEG:
        low, high = -b, -a
    elif operation == EXP:
        low, high = np.exp(a), np.exp(b)
    elif operation == LOG:
        low, high, is_doubtful = np.log(max(a, 0.0)), np.log(max(b, 0.0)), a < 0
    elif operation == SQRT:
        low, high, is_doubtful = np.sqrt(max(a, 0.0)), np.sqrt(max(b, 0.0)), a < 0
    elif operation in (SIN, COS):
        low, high = -1.0, 1.0
        if b - a < 2 * math.pi:
            one, other = (np.sin(a), np.sin(b)) if operation == SIN else (np.cos(a), np.cos(b))
            shift = 0.25 if operation == SIN else 0.0  # In turns, from a crest.
            first, last = a / (2 * math.pi) - shift, b / (2 * math.pi) - shift
            high = 1.0 if np.ceil(first) <= last else max(one, other)
            low = -1.0 if np.ceil(first - 0.5) <= last - 0.5 else min(one, other)
    elif operation == ABS:
        low, high = max(max(a, -b), 0.0), max(-a, b)
    else:
        low, high = 1.0 if a >= 0 else 0.0, 1.0 if b >= 0 else 0.0
    if not low <= high:
        return -math.inf, math.inf, True
    return low, high, is_doubtful
