"""What a program written against release 0.1.0 could rely on is all still there."""

import json
from pathlib import Path

import pytest

import public_surface

RELEASED = json.loads((Path(__file__).parent / "stored" / "surface-0.1.0.json").read_text())


@pytest.mark.parametrize("part", RELEASED)
def test_nothing_has_gone(part):
    assert len(RELEASED[part]) > 300
    assert sorted(set(RELEASED[part]) - set(getattr(public_surface, part)())) == []
