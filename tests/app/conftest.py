import json
import sys
from types import SimpleNamespace

import pytest

from syphsim.app.cli import main


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs a command line in an empty folder. With --json, `.data` is what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(line, code=0):
        monkeypatch.setattr(sys, "argv", ["syphsim", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        data = (
            json.loads(out, parse_constant=pytest.fail) if "--json" in line and not code else None
        )
        return SimpleNamespace(out=" ".join(out.split()), err=err, data=data)

    return call
