"""What the builders of random scenarios share."""


def between(rng, low, high):
    return round(rng.uniform(low, high), 2)


def move(source, target, rate, **more):
    ends = {"from": source, "to": target}
    return {key: name for key, name in ends.items() if name} | {"rate": rate} | more


def cases(scenario):
    return [
        name for name, keys in scenario["model"]["compartments"].items() if keys.get("infected")
    ]
