"""One untreated cohort under the bundled model `syphilis` and under STIsim's, for docs/reference/syphilis.md."""

import numpy as np
import starsim
import stisim

import syphsim
from syphsim.abm.ensembles.ensemble import runs_of

PEOPLE, YEARS, STEPS_A_YEAR = 5000, 40, 12


def ours():
    nobody = dict.fromkeys(["b", "tests", "care_primary", "care_secondary", "care_tertiary"], 0)
    scenario = syphsim.Scenario(
        "syphilis",
        population=PEOPLE,
        demography=False,
        parameters=nobody,
        initial={"E": PEOPLE},
        run={"duration": YEARS, "points": YEARS + 1, "replicates": 1},
    )
    result = syphsim.simulate(scenario)
    days = dict(
        zip(scenario.model.names, runs_of(result).person_time[0] * 365 / PEOPLE, strict=True)
    )
    shares = result.flows.loc[0] / PEOPLE
    return [
        *(days["E"], days["I_p"], days["I_s"], days["I_r"], days["L_e"]),
        *(
            100 * shares["relapse"][YEARS],
            100 * shares["tertiary"][10],
            100 * shares["tertiary"][YEARS],
        ),
    ]


def theirs():
    simulation = starsim.Sim(
        n_agents=PEOPLE,
        start=2000,
        stop=2000 + YEARS,
        dt=1 / STEPS_A_YEAR,
        diseases=stisim.Syphilis(init_prev=1, beta_m2f=0),
        networks=stisim.StructuredSexual(),
        rand_seed=1,
        verbose=0,
    ).init()
    disease, steps, tertiary = simulation.diseases[0], np.zeros(5), []
    was_latent, relapsed, reached = np.zeros((3, PEOPLE), bool)
    for _ in range(YEARS * STEPS_A_YEAR):
        simulation.run_one_step()
        names = ("exposed", "primary", "secondary", "early", "latent", "tertiary")
        now = {name: getattr(disease, name).raw[:PEOPLE] for name in names}
        first, again = now["secondary"] & ~was_latent, now["secondary"] & was_latent
        steps += np.mean([now["exposed"], now["primary"], first, again, now["early"]], axis=1)
        was_latent |= now["latent"]
        relapsed |= again
        reached |= now["tertiary"]
        tertiary.append(100 * reached.mean())
    return [
        *steps * 365 / STEPS_A_YEAR,
        100 * relapsed.mean(),
        tertiary[10 * STEPS_A_YEAR],
        tertiary[-1],
    ]


if __name__ == "__main__":
    rows = [
        *(
            f"Days {each}"
            for each in ("incubating", "primary", "secondary", "in relapse", "in early latency")
        ),
        *("Ever relapse, %", "Tertiary by 10 years, %", f"Tertiary by {YEARS} years, %"),
    ]
    print(f"| For each person infected | syphsim | STIsim {stisim.__version__} |\n|---|---|---|")
    for row, one, other in zip(rows, ours(), theirs(), strict=True):
        print(f"| {row} | {one:.1f} | {other:.1f} |")
