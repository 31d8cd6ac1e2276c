"""Which question a study over several networks answers."""

from collections.abc import Collection

from ..scenario.scenario import Scenario


def question_notes(
    scenario: Scenario, strengths: Collection[float], varies_model: bool
) -> list[str]:
    """``strengths`` are the points' mean degrees, with weights. ``scenario`` is one on a network."""
    section, differ = scenario.settings.network, len({round(each, 9) for each in strengths}) > 1
    if section.reference_degree:
        return [
            "Every point has the same rate per partnership, so more partners mean more contact, in the "
            "ODE too. This shows what a change in partnerships would do."
        ] * differ
    if section.match == "r0":
        return [
            "R0 is matched afresh at each point, so the rate per partnership differs between them. This asks "
            "whether the ODE holds at each, and not what the change would do. For that, use `experiment`."
        ] * (differ or varies_model)
    return [
        "Each point divides by its own mean degree, so the average person has the same contact at all of "
        "them. This asks whether the ODE holds at each, and not what fewer partners or lighter weights "
        "would do. For that, set network.reference_degree."
    ] * differ
