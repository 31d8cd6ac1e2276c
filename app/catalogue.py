"""The `models` command."""

from pathlib import Path

from ..files.text import read_toml
from ..report.manifest import to_json
from ..report.pages.model import model_page
from ..scenario.model_file import bundled_models
from ..scenario.scenario_file import bundled_scenarios
from .options import deliver, load, origin_of
from .terminal import show_columns, show_model


def show_catalogue(as_json: bool) -> None:
    catalogue = {
        kind: [
            {"name": name, "title": read_toml(path, [])["title"]} for name, path in files.items()
        ]
        for kind, files in (("models", bundled_models()), ("scenarios", bundled_scenarios()))
    }
    if as_json:
        print(to_json(catalogue))
        return
    for kind, entries in catalogue.items():
        print(kind.capitalize())
        show_columns((entry["name"], entry["title"]) for entry in entries)
        print()
    print("`syphsim models NAME` shows a model's equations, parameters and errata.")


def show_one(
    source: str, settings: list[str] | None, out: Path | None, overwrite: bool, as_json: bool
) -> None:
    scenario = load(source, settings)
    if out or as_json:
        deliver(lambda: model_page(scenario), out, overwrite, as_json, origin_of(source, settings))
    else:
        show_model(scenario)
