"""What a page's names mean, for a reader who has neither the model's file nor the manual."""

import re
from collections import defaultdict
from collections.abc import Iterable

from ..models.groups import stem
from ..models.model import Model
from ..models.quantities import named_sums
from . import words
from .notation import is_word

# By the term: the pattern that finds it, and its meaning.
_TERMS = {
    "agents": (r"[Aa]gents", "simulated people, to whom each event happens by chance"),
    "ODE": (r"ODE", "the model's differential equations, which have no chance in them"),
    "tuned ODE": (r"[Tt]uned ODE", "the ODE with its contact rates scaled to match the agents' baseline"),
    "degree-based ODE": (r"[Dd]egree-based|--level degree", "equations that allow for uneven numbers of partners"),
    "pairwise ODE": (r"[Pp]airwise", "equations that follow couples, and so allow for partners who last"),
    "graph ODE": (r"[Gg]raph (ODE|equations)|--level graph", "equations for every couple of this very network"),
    "R0": (r"R0", "the infections that one case causes, on average, where nobody else is infected"),
    "gap": (r"([Tt]he|widest) gap|gap of", "how far the agents' mean strays from the equations, as a share of the peak"),
    "arm": (r"[Aa]rms?", "a change to the scenario, which is set against the unchanged baseline"),
    "burn-in": (r"burn-in", "a stretch before time 0, in which the epidemic settles"),
    "carrier": (r"[Cc]arriers?", "someone who transmits, or can come to"),
    "extinction": (r"[Ee]xtinction", "the loss of the last person who transmits, or can come to"),
    "master equation": (r"master equation", "the exact equations for the chance of every possible state"),
    "branching theory": (r"[Bb]ranching", "an approximation in which the first cases do not affect one another"),
    "splitting": (r"[Ss]plitting", "a way to estimate a small chance, by copying the runs that come near"),
    "degree": (r"[Mm]ean[ _]degree", "a person's number of partners at one time"),
    "degree cv": (r"degree[ _]cv", "the standard deviation of the degrees, over their mean"),
    "concurrency": (r"[Cc]oncurrency", "the share of people who have two or more partners"),
    "clustering": (r"[Cc]lustering", "the chance that two partners of one person are partners too"),
    "assortativity": (r"[Aa]ssortativity", "the correlation between the degrees of partners"),
    "elasticity": (r"[Ee]lasticit(y|ies)", "the percentage change in R0 for a 1% rise in a parameter"),
    "forward bifurcation": (r"is forward", "endemic states branch off where a few cases grow"),
    "backward bifurcation": (r"is backward", "endemic states branch off where a few cases fade"),
    "PRCC": (r"PRCC", "a parameter's rank correlation with the outcome, once the others are allowed for"),
    "total Sobol index": (r"Sobol", "the share of the outcome's variance in which a parameter has a part"),
    "posterior": (r"[Pp]osteriors?", "what is known of the parameters once the data are allowed for"),
    "prior": (r"[Pp]riors?", "what is assumed of a parameter before the data"),
    "effective draws": (r"effective draws?", "how many independent draws would be as precise"),
    "log evidence": (r"log evidence", "the logarithm of the data's likelihood, averaged over the priors"),
    "ICER": (r"ICER", "the cost of averting one more unit of harm, against the next cheaper arm on the frontier"),
    "frontier": (r"[Ff]rontier", "the arms that no other, and no mix of two, beats on both cost and harm"),
    "generation time": (r"[Gg]eneration time", "the time from a case's infection to one that it causes"),
}  # fmt: skip
_NAME = re.compile(r"\w+(?:\.\w+)*")
_MOST_MEMBERS = 8


class Glossary:
    """It gives each meaning once, for the text in which the name first appears."""

    def __init__(self, model: Model | None) -> None:
        self._terms = dict(_TERMS)
        self._names = _meanings_in(model) if model else {}

    def new_in(self, texts: Iterable[str]) -> dict[str, str]:
        """Each text is a paragraph, a cell or a label."""
        meanings = {}
        for text in texts:
            for term, (pattern, meaning) in list(self._terms.items()):
                if re.search(rf"(?<!\w)({pattern})(?!\w)", text):
                    meanings[term] = meaning
                    del self._terms[term]
            for found in _NAME.finditer(text):
                name = stem(found[0])
                if name in self._names and _stands_as_a_name(found):
                    meanings[name] = self._names.pop(name)
        return meanings


def descriptions_in(model: Model) -> dict[str, str]:
    """By parameter. One that is given by level has the description that its values share."""
    texts = defaultdict(set)
    for name, parameter in model.parameters.items():
        if parameter.description and not parameter.is_factor:
            texts[stem(name)].add(parameter.description)
    return {name: own.pop() for name, own in texts.items() if len(own) == 1}


def _meanings_in(model: Model) -> dict[str, str]:
    meanings = descriptions_in(model)
    for compartment in model.compartments:
        name = stem(compartment.name)
        stage = "" if compartment.stage == name else compartment.stage
        if stage and compartment.educated and "educated" not in stage:
            stage += ", educated"
        if meaning := stage or compartment.description:
            meanings.setdefault(name, meaning)
    sums = named_sums(model)
    for name, who in (("infectious", "can transmit"), ("infected", "have the infection")):
        if name in sums and sums[name].any():
            members = [model.shown[place] for place in sorted(set(model.shown_as[sums[name] > 0]))]
            stages = list(dict.fromkeys(meanings.get(member, member) for member in members))
            meanings[name] = f"those who {who} ({words.listed(stages, _MOST_MEMBERS)})"
    return meanings


def _stands_as_a_name(found: re.Match[str]) -> bool:
    """A parameter may be called `care` or `a`, and a sentence may use that word for itself."""
    name, before, after = found[0], found.string[: found.start()], found.string[found.end() :]
    is_english = name.isalpha() and (is_word(name) or name in ("a", "A"))
    if not is_english or name == found.string or before.endswith("'"):
        return True
    return bool(re.match(r"( =| is| at)? [-+]?\d", after))
