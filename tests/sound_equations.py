"""Sound systems as papers write them, slips to plant in them, and a reading of both by SymPy alone."""

import re

import numpy as np
import sympy

VALUES = {
    "Pi": 20, "mu": 0.02, "beta": 2.1, "eta": 0.6, "sigma": 4.3, "gamma": 1.3, "omega": 0.4,
    "delta": 0.11, "p": 0.3, "nu": 0.17, "eps": 0.8, "tau": 0.9, "b": 0.031, "q": 0.25,
    "a": 0.01, "r": 0.5, "K": 2000, "theta": 1.6, "beta_2": 0.7, "gamma_2": 0.55, "m": 0.001,
}  # fmt: skip

# Each is its infected, its definitions, and its equations as lists of terms.
SOUND = {
    "closed SIR": ("I", {}, {
        "S": ["-beta*S*I/N"], "I": ["+beta*S*I/N", "-gamma*I"], "R": ["+gamma*I"],
    }),
    "SEIRS with entries": ("E,I", {"lam": "beta*(I + eta*E)/N"}, {
        "S": ["+Pi", "-lam*S", "-mu*S", "+omega*R"],
        "E": ["+lam*S", "-(sigma + mu)*E"],
        "I": ["+sigma*E", "-(gamma + mu + delta)*I"],
        "R": ["+gamma*I", "-omega*R", "-mu*R"],
    }),
    "a share without symptoms, and the dead": ("E,I,A", {"lam": "beta*(I + eta*A)/N"}, {
        "S": ["-lam*S"],
        "E": ["+lam*S", "-sigma*E"],
        "I": ["+p*sigma*E", "-gamma*I", "-delta*I"],
        "A": ["+(1 - p)*sigma*E", "-gamma_2*A"],
        "R": ["+gamma*I", "+gamma_2*A"],
        "D": ["+delta*I"],
    }),
    "a leaky vaccine": ("I", {}, {
        "S": ["+(1 - p)*Pi", "-beta*S*I/N", "-(nu + mu)*S", "+omega*V"],
        "V": ["+p*Pi", "+nu*S", "-(1 - eps)*beta*V*I/N", "-(omega + mu)*V"],
        "I": ["+beta*S*I/N", "+(1 - eps)*beta*V*I/N", "-(gamma + mu)*I"],
        "R": ["+gamma*I", "-mu*R"],
    }),
    "births, some infected": ("I", {}, {
        "S": ["+b*(S + R)", "+(1 - q)*b*I", "-beta*S*I/N", "-mu*S"],
        "I": ["+q*b*I", "+beta*S*I/N", "-gamma*I", "-mu*I"],
        "R": ["+gamma*I", "-mu*R"],
    }),
    "births that balance deaths": ("E,I", {}, {
        "S": ["+mu*N", "-m*S*I", "-mu*S"],
        "E": ["+m*S*I", "-sigma*E", "-mu*E"],
        "I": ["+sigma*E", "-gamma*I", "-mu*I"],
        "R": ["+gamma*I", "-mu*R"],
    }),
    "two sexes": ("I_m,I_f", {}, {
        "S_m": ["+Pi/2", "-beta*S_m*I_f/(S_f + I_f)", "+gamma*I_m", "-mu*S_m"],
        "I_m": ["+beta*S_m*I_f/(S_f + I_f)", "-(gamma + mu)*I_m"],
        "S_f": ["+Pi/2", "-beta_2*S_f*I_m/(S_m + I_m)", "+gamma_2*I_f", "-mu*S_f"],
        "I_f": ["+beta_2*S_f*I_m/(S_m + I_m)", "-(gamma_2 + mu)*I_f"],
    }),
    "logistic growth, and a clinic that saturates": ("I", {}, {
        "S": ["+r*S*(1 - N/K)", "-m*S*I/(1 + a*I)"],
        "I": ["+m*S*I/(1 + a*I)", "-tau*I/(1 + eta*I)", "-(mu + delta)*I"],
        "R": ["+tau*I/(1 + eta*I)", "-mu*R"],
    }),
    "treatment that may fail": ("P,L,T", {"lam": "beta*(P + theta*L)/N", "k": "tau + sigma + mu"}, {
        "S": ["+Pi", "-(lam + mu)*S"],
        "P": ["+lam*(S + eps*R)", "-k*P"],
        "L": ["+sigma*P", "+q*gamma*T", "-(nu + mu)*L"],
        "T": ["+tau*P", "+nu*L", "-(gamma + mu)*T"],
        "R": ["+(1 - q)*gamma*T", "-(eps*lam + mu)*R"],
    }),
    "co-infection": ("I,H,C", {"f": "beta*(I + eta*C)/N", "h": "beta_2*(H + theta*C)/N"}, {
        "S": ["+Pi", "-f*S", "-h*S", "+gamma*I", "-mu*S"],
        "I": ["+f*S", "-p*h*I", "-(gamma + mu)*I"],
        "H": ["+h*S", "-q*f*H", "+gamma_2*C", "-(mu + delta)*H"],
        "C": ["+p*h*I", "+q*f*H", "-(gamma_2 + mu + delta)*C"],
    }),
}  # fmt: skip


def text_of(definitions, equations):
    lines = [f"{name} = {formula}" for name, formula in definitions.items()]
    lines += [f"d{name}/dt = {' '.join(terms) or 0}" for name, terms in equations.items()]
    used = set(re.findall(r"\w+", " ".join(lines)))
    lines += [f"{name} = {value}" for name, value in VALUES.items() if name in used]
    starts = {name: 900 if name[0] == "S" else 10 * (name != "D") for name in equations}
    return "\n".join(lines + [f"{name}(0) = {count}" for name, count in starts.items()])


def derivatives(definitions, equations):
    """As a function of the counts, with N the sum of all but D."""
    symbols = {name: sympy.Symbol(name) for name in equations}
    names = symbols | VALUES | {"N": sum(x for name, x in symbols.items() if name != "D")}
    for name, formula in definitions.items():
        names[name] = sympy.sympify(formula, names)
    sides = [sympy.sympify(" ".join(terms) or "0", names) for terms in equations.values()]
    function = sympy.lambdify(list(symbols.values()), sides)
    return lambda counts: np.array(function(*counts), float)


def planted(equations, rng):
    """The equations with one slip, or unchanged if the slip that was drawn does not apply."""
    name = rng.choice(list(equations))
    terms, place = list(equations[name]), rng.integers(len(equations[name]))
    words = set(re.findall(r"\w+", " ".join(x for terms in equations.values() for x in terms)))
    kind = rng.choice(["sign", "inner sign", "omit", "double", "copy", "rate", "count", "factor"])
    term = terms[place]
    if kind == "sign":
        terms[place] = {"+": "-", "-": "+"}[term[0]] + term[1:]
    elif kind == "inner sign":
        terms[place] = _one_replaced(
            term, r" [-+] ", lambda old: " + " if "-" in old else " - ", rng
        )
    elif kind == "omit":
        del terms[place]
    elif kind == "double":
        terms[place] = f"{term[0]}2*{term[1:]}"
    elif kind == "copy":
        terms.append(rng.choice([x for other in equations.values() for x in other]))
    elif kind == "factor":
        terms[place] = _one_replaced(
            term, r"(?<=[-+*])[A-Za-z]\w*\*|[*/][A-Za-z]\w*$", lambda _: "", rng
        )
    else:
        pool = sorted(words & VALUES.keys()) if kind == "rate" else list(equations)
        terms[place] = _one_replaced(
            term, rf"\b(?:{'|'.join(pool)})\b", lambda _: rng.choice(pool), rng
        )
    return equations | {name: terms}


def _one_replaced(term, pattern, replacement, rng):
    if not (matches := list(re.finditer(pattern, term))):
        return term
    found = matches[rng.integers(len(matches))]
    return term[: found.start()] + replacement(found[0]) + term[found.end() :]


def is_harmful(definitions, sound, slipped, rng):
    """Whether a count can fall below 0, or the people's sum gains what neither a birth nor a death explains.

    A slip within an entry, a birth or a death leaves equations that are sound, if different.
    """
    before, after = derivatives(definitions, sound), derivatives(definitions, slipped)
    states = rng.uniform(1, 1000, (20, len(sound)))
    for place in range(len(sound)):
        emptied = states * (np.arange(len(sound)) != place)
        if any(after(state)[place] < -1e-9 for state in emptied):
            return True
    name = next(name for name in sound if sound[name] != slipped[name])
    changed = [term for term in sound[name] if term not in slipped[name]]
    changed = (
        changed or [term for term in slipped[name] if term not in sound[name]] or slipped[name][-1:]
    )
    is_demographic = all(
        re.search(r"Pi|\bb\*|mu\*N|\br\*|^-(mu|delta|\(mu \+ delta\))\*", x) for x in changed
    )
    return not is_demographic and any((after(x) - before(x)).sum() > 1e-9 for x in states)
