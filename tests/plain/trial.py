"""An arm of an experiment, after the baseline's burn-in and with parameters that are sampled."""

from plain.reading import read


class Trial:
    def __init__(self, run, experiment, arms):
        self.run = run
        experiment = read(experiment, burn_in=0.0, samples=None, vary={})
        self.burn_in = experiment["burn_in"]
        # Each run draws its own set, which gives the same means as sharing a few sets does.
        self.sample = {}
        for name, bounds in experiment["vary"].items():
            if not isinstance(bounds, list):
                raise ValueError(f"the law of {name} is not two bounds")
            self.sample[name] = run.rng.uniform(*bounds)
        if len(arms) > 1:
            raise ValueError(f"only one arm can be run, of {list(arms)}")
        self.arm = read(next(iter(arms.values()), {}), parameters={}, notification={})
        read(self.arm["notification"], delay=None, coverage=None)

    def begin_arm(self):
        """People, partnerships, stays and notices go on, but only what happens now is counted."""
        run = self.run
        run.flows.clear()
        run.dead.clear()
        run.change(self.arm["parameters"])
        if self.arm["notification"]:
            run.programmes["notification"].table |= self.arm["notification"]
