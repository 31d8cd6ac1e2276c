"""What a program written against an earlier release could rely on is all still there."""

import json
import re
from pathlib import Path

import pytest

import public_surface

RELEASES = [
    json.loads(path.read_text())
    for path in (Path(__file__).parent / "stored").glob("surface-*.json")
]
# No caller can use the name of a ** argument, and Mesa's SolaraViz insists on this one.
RENAMED = {"SyphilisModel(changes: by name, required)": "SyphilisModel(kwargs: by name, required)"}


@pytest.mark.parametrize("part", ["declared", "produced"])
@pytest.mark.slow
def test_nothing_has_gone(part):
    released = {RENAMED.get(name, name) for release in RELEASES for name in release[part]}
    assert len(RELEASES) > 1 and len(released) > 300
    present = set(getattr(public_surface, part)())
    # An argument that was required may gain a default.
    present |= {re.sub(r", None\)$", ", required)", each) for each in present}
    assert sorted(released - present) == []
