"""Measure belief propagation's error: python tests/benchmarks/fleet_propagation.py

For 200 simulated systems, it prints how far belief propagation on all of them moves the
estimates, in standard errors, beside what the planner expects. Where the exact score has to be
sampled, the measurement has noise of about 0.07.
"""

import numpy as np
from fleet_logs import fleet, scale_of

import bayesrel as br
from bayesrel.fleets.part_law import score
from bayesrel.fleets.sampling.labels import Labels
from bayesrel.fleets.sums.plan import expected_shift
from bayesrel.laws.parameters import Parameters
from bayesrel.models.build import describe


def shifts(sockets, end, shape, rng):
    data = fleet(200, sockets, shape, end, rng)
    # Under "swap" no system is summed exactly, so all of them are measured.
    likelihood = describe(
        br.models.superposed_renewal(data, sockets, marginalize="swap")
    ).likelihood
    truth = Parameters(shape=np.log(shape), scale=np.log(scale_of(shape)))
    laws, histories = likelihood.law(truth).with_neighbours(), likelihood.histories
    scores = score(np.mean(list(Labels(histories, rng).walk(laws, 220, sweeps=2))[20:], axis=0))
    measured = likelihood.propagation_shift(truth, np.linalg.inv(scores @ scores.T))
    return f"{measured:.2f} ({expected_shift(histories, np.zeros(200, dtype=bool)):.2f})"


def main():
    rng, shapes = np.random.default_rng(0), (0.7, 1, 2, 4)
    print("| sockets | τ | " + " | ".join(f"shape {s}" for s in shapes) + " |\n" + "|---" * 6 + "|")
    for sockets, end in [(4, 8), (8, 8), (16, 8), (32, 8), (8, 12), (16, 12), (16, 16), (16, 24)]:
        print(f"| {sockets} | {end} |", *(f"{shifts(sockets, end, s, rng)} |" for s in shapes))


if __name__ == "__main__":
    main()
