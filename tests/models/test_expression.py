import math

import pytest

from syphsim import InputError
from syphsim.models.expression import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("lambda * pi + gamma", 2 * 3 + 5),
        ("(1 - E) * I", (1 - 0.25) * 7),
        ("2^3^2 / 1e2", 5.12),
        ("-lambda ** 2 + 5", 1),
        ("exp(log(β)) + sqrt(.25)", 11.5),
        (4, 4),
        (1.5e-30, 1.5e-30),
    ],
)
def test_arithmetic_treats_every_name_as_a_parameter(text, value):
    values = {"lambda": 2.0, "pi": 3.0, "gamma": 5.0, "E": 0.25, "I": 7.0, "β": 11.0}
    assert parse(text).rate(values) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "(a).b",
        "a.b()",
        "a[0]",
        "a if b else c",
        "open(a)",
        "",
        "2 a",
        "a // b",
        "()",
        "1,5",
    ],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        parse(text)


@pytest.mark.parametrize(
    "text", ["9**9**9", "1/0", "log(0)", "(-1)^0.5", "1e999", "1 - 2", math.nan]
)
def test_a_rate_must_be_finite_and_not_negative(text):
    with pytest.raises(InputError, match="finite"):
        parse(text).rate({})
