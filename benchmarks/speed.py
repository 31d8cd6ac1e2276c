"""Speed against peers and against itself, side by side in one run.

Run: python benchmarks/speed.py [REPEATS] [WORDS...]. Words choose sections by their names.
Each time is a median over repeats that take turns, so that the machine's drift hits both sides.
"""

import os
import sys
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"
# The sections use the tests' models.
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from timings.earlier import earlier, earlier_experiment, first_runs
from timings.event_costs import groups, scaling, variation
from timings.races import fastest_peer, graphs, others
from timings.tenfold import growth, reading, series
from timings.whole_commands import in_the_loop, start_up, whole_runs

SECTIONS = (
    graphs,
    fastest_peer,
    reading,
    others,
    scaling,
    groups,
    variation,
    earlier,
    first_runs,
    earlier_experiment,
    in_the_loop,
    series,
    whole_runs,
    growth,
    start_up,
)


def main():
    repeats = int(sys.argv[1]) if sys.argv[1:] else 3
    sections = {section.__name__: section for section in SECTIONS}
    wanted = sys.argv[2:] or list(sections)
    if unknown := [name for name in wanted if name not in sections]:
        sys.exit(f"There is no section {unknown[0]}. The sections are {', '.join(sections)}.")
    print("| Work | Measured | Target | Detail |\n|---|---|---|---|")
    for name, section in sections.items():
        if name in wanted:
            section(repeats)


if __name__ == "__main__":
    main()
