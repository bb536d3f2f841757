"""Measure belief propagation's error: python tests/benchmarks/fleet_propagation.py

For 200 simulated systems, it prints how far belief propagation on all of them moves the
estimates, in standard errors, beside what the planner expects. Where the exact score has to be
sampled, the measurement has noise of about 0.07.
"""

import numpy as np
from fleet_logs import fleet, scale_of

from bayesrel.fleets.part_law import PartLaw, score
from bayesrel.fleets.sampling.labels import Labels
from bayesrel.fleets.sockets import histories_of
from bayesrel.fleets.sums.accuracy import propagation_shift
from bayesrel.fleets.sums.plan import expected_shift
from bayesrel.laws.families import get_family


def shifts(sockets, end, shape, rng):
    histories = histories_of(fleet(200, sockets, shape, end, rng), sockets)
    law = PartLaw.at(get_family("weibull"), shape, np.log(scale_of(shape)))
    steps = list(Labels(histories, rng).walk(law.with_neighbours(), 220, sweeps=2))
    scores = score(np.mean(steps[20:], axis=0))
    measured = propagation_shift(histories, law, np.linalg.inv(scores @ scores.T))
    return f"{measured:.2f} ({expected_shift(histories, np.zeros(200, dtype=bool)):.2f})"


def main():
    rng, shapes = np.random.default_rng(0), (0.7, 1, 2, 4)
    print("| sockets | τ | " + " | ".join(f"shape {s}" for s in shapes) + " |\n" + "|---" * 6 + "|")
    for sockets, end in [(4, 8), (8, 8), (16, 8), (32, 8), (8, 12), (16, 12), (16, 16), (16, 24)]:
        print(f"| {sockets} | {end} |", *(f"{shifts(sockets, end, s, rng)} |" for s in shapes))


if __name__ == "__main__":
    main()
