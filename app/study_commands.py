"""The commands that run many ensembles."""

from typing import Annotated

import typer

import syphsim

from .options import Json, Out, Overwrite, Settings, Source, Workers, deliver, load


def extinction(
    scenario: Source,
    rare: Annotated[
        bool, typer.Option("--rare", help="Estimate a small chance by splitting.")
    ] = False,
    particles: Annotated[int | None, typer.Option(help="--rare: runs per batch.")] = None,
    exact: Annotated[
        bool | None,
        typer.Option("--exact/--no-exact", help="Insist on the master equation, or skip it."),
    ] = None,
    takeoff: Annotated[
        int | None, typer.Option(help="The carriers at which a run has taken off.")
    ] = None,
    follow: Annotated[int | None, typer.Option(help="How many such runs go on to the end.")] = None,
    community_size: Annotated[
        bool,
        typer.Option("--community-size", help="Find the population with even odds of lasting."),
    ] = False,
    from_endemic: Annotated[
        bool, typer.Option("--from-endemic", help="Start those at the endemic state.")
    ] = False,
    least: Annotated[
        str | None, typer.Option(metavar="PARAMETER", help="Find its value that eliminates.")
    ] = None,
    chance: Annotated[float, typer.Option(help="--least: the chance of elimination wanted.")] = 0.9,
    within: Annotated[
        tuple[float, float] | None,
        typer.Option("--range", metavar="LOW HIGH", help="--least: where to look."),
    ] = None,
    bistability: Annotated[
        bool, typer.Option("--bistability", help="Vary the size of the introduction.")
    ] = False,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    workers: Workers = None,
    json: Json = False,
) -> None:
    """Find how likely the infection is to die out, and how soon."""
    loaded = load(scenario, settings)

    def work() -> object:
        return syphsim.extinction(
            loaded,
            rare=rare,
            particles=particles,
            exact=exact,
            takeoff=takeoff,
            follow=follow,
            community_size=community_size,
            from_endemic=from_endemic,
            least=least,
            chance=chance,
            within=within,
            bistability=bistability,
            workers=workers,
            progress=True,
        )

    deliver(work, out, overwrite, json)


COMMANDS = (extinction,)
