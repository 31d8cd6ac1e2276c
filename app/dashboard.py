"""Starting the dashboard's server, on loopback only."""

import json
import os
import socket
import subprocess
import sys
from importlib.util import find_spec

from ..scenario.scenario import Scenario
from ..scenario.variations import resized
from ..support.errors import InputError, missing_extra
from .dashboard_controls import MOST_PEOPLE
from .dashboard_scenario import with_first_cases
from .options import parse_setting

REQUEST = "SYPHSIM_DASHBOARD"
HOST = "127.0.0.1"

_USUAL_SIZE = 400


def starting_scenario(source: str, settings: list[str]) -> Scenario:
    """A model at its own size is scaled down to what can be watched."""
    scenario = Scenario(source, **dict(map(parse_setting, settings)))
    is_sized = scenario.settings.population or (scenario.network and scenario.network.given)
    if not is_sized and scenario.population > 5 * _USUAL_SIZE:
        scenario = with_first_cases(resized(scenario, _USUAL_SIZE))
    if scenario.population > MOST_PEOPLE:
        raise InputError(
            f"the dashboard shows up to {MOST_PEOPLE:,} people. Try --set population={_USUAL_SIZE}"
        )
    return scenario


def serve(source: str, settings: list[str], port: int, open_browser: bool) -> int:
    """Runs until it is interrupted. Returns the server's exit code."""
    if not (find_spec("solara") and find_spec("altair")):
        raise missing_extra("viz", "The dashboard")
    from ..abm.agents.model import SyphilisModel

    scenario = starting_scenario(source, settings)
    SyphilisModel(scenario).step()  # Any error or compiling happens here.
    for note in scenario.notes:  # They speak of the file, so they belong here and not on the page.
        print(f"Note: {note}")
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name != "nt")
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise InputError(
                f"cannot use port {port}: {error.strerror}. Choose another with --port."
            ) from None
    print(f"The dashboard is at http://{HOST}:{port}. Ctrl-C stops it.", flush=True)
    # -P keeps the user's own files, such as a random.py, from standing in for modules.
    command = [
        sys.executable,
        "-P",
        "-m",
        "solara",
        "run",
        "syphsim.app.dashboard_page",
        "--production",
    ]
    command += [
        "--host",
        HOST,
        "--port",
        str(port),
        "--open" if open_browser else "--no-open",
        "--no-check-version",
    ]
    private = {"SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False", "SOLARA_THEME_SHOW_BANNER": "False"}
    environment = os.environ | private | {REQUEST: json.dumps([source, settings])}
    if os.name != "nt":  # So that whatever stops this command stops the server.
        os.execve(sys.executable, command, environment)
    return subprocess.call(command, env=environment)
