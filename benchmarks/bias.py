"""The bias that the automatic steps leave, over the range for which they are promised.

Each case runs with the automatic steps and with a third of them. The scheme has order 2, so the
bias is 9/8 of the difference. Prints a Markdown table, and fails if a bias is surely above 0.5%.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np

import seqescape as se
from seqescape._simulation.ensemble import escape_times
from seqescape._simulation.plan import make_plan
from seqescape._simulation.simulate import make_run
from seqescape._simulation.step import make_system
from seqescape._simulation.threads import worker_count

TWO_WAY, ONE_WAY = [[0, 1], [1, 0]], [[0, 1], [0, 0]]


def star(leaves: int, inward: float, outward: float) -> np.ndarray:
    weights = np.zeros((leaves + 1, leaves + 1))
    weights[1:, 0], weights[0, 1:] = inward, outward
    return weights


# Name: adjacency, nu, alpha, beta, omega, threshold. None is the gate.
CASES = {
    "one node": ([[0]], 0.2, 0.05, 0, 20, None),
    "one node, low noise": ([[0]], 0.08, 0.02, 0, 0, 0.5),
    "one node, high noise": ([[0]], 0.2, 0.3, 0, 0, None),
    "one node, stiff": ([[0]], 0.8, 0.17, 0, 0, 1.0),
    "two-way, weak": (TWO_WAY, 0.2, 0.05, 0.01, 20, 0.5),
    "two-way, slow domino": (TWO_WAY, 0.2, 0.05, 0.05, 0, 0.8),
    "two-way, low noise": (TWO_WAY, 0.05, 0.02, 0.1, 0, 0.5),
    "two-way, fast domino": (TWO_WAY, 0.2, 0.08, 0.4, 0, 0.9),
    "two-way, strong": (TWO_WAY, 0.2, 0.08, 3, 0, 0.8),
    "two-way, high noise": (TWO_WAY, 0.2, 0.3, 1, 0, None),
    "two-way, stiff": (TWO_WAY, 0.2, 0.15, 100, 0, 0.8),
    "two-way, stiff, on the gate": (TWO_WAY, 0.2, 0.3, 100, 0, None),
    # An unstable origin cuts the wait short, and so leaves more work for the tiny gap.
    "two-way, stiff, no wait": (TWO_WAY, -0.3, 0.05, 100, 0, 0.3),
    "one-way, strong": (ONE_WAY, 0.2, 0.07, 1, 0, 0.8),
    "one-way, stiff": (ONE_WAY, 0.2, 0.1, 100, 20, 0.7),
    "detuned, weak": (TWO_WAY, 0.2, 0.06, 0.05, (-0.25, 0.25), 0.5),
    "detuned, far": (TWO_WAY, 0.2, 0.15, 0.3, (0, 20), 0.5),
    "detuned, strong": (TWO_WAY, 0.2, 0.15, 10, (19, 21), 0.8),
    "hub that listens": (star(6, 50, 1), 0.2, 0.1, 0.02, 0, 0.5),
    "hub both ways": (star(6, 100, 100), 0.2, 0.25, 0.05, 0, 0.8),
}


def run_with(case: tuple, shrink: int, realisations: int) -> se.Run:
    *model, threshold = case
    plan = make_plan(se.Network(*model), threshold, seed=shrink)
    steps = plan.system.step / shrink, plan.system.fine_step / shrink
    plan = replace(plan, system=make_system(plan.network, *steps, len(plan.system.half_turn) > 0))
    return make_run(plan, escape_times(plan, range(realisations), worker_count(None)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=float, default=2e9, help="node-steps for each case")
    parser.add_argument("cases", nargs="*", default=CASES)
    options, failed = parser.parse_args(), False
    print(r"| Case | $\nu$ | $\alpha$ | $\beta$ | $\xi$ | Steps | First escape, % | Last gap, % |")
    print("|---" * 8 + "|")
    for name in options.cases:
        case = CASES[name]
        pilot = run_with(case, 1, 500)
        size = pilot.network.size
        work = size * pilot.end_times.mean() / pilot.step + 2 * size / pilot.fine_step
        count = int(min(options.work / work * (10 if "no wait" in name else 1), 1e7))
        usual, finer = run_with(case, 1, count), run_with(case, 3, count)
        cells = []
        for k in sorted({1, size}):
            a, b = usual.passage_time(k, k - 1), finer.passage_time(k, k - 1)
            scale = 100 * 9 / 8 / b.value
            bias = se.Estimate(scale * (a.value - b.value), scale * np.hypot(a.error, b.error))
            failed |= abs(bias.value) - 2 * bias.error > 0.5
            cells.append(f"{bias:.2f}")
        steps = ", ".join(f"{h:g}" for h in sorted({usual.step, usual.fine_step}, reverse=True))
        row = [name, *case[1:4], case[5] or "gate", steps, *cells, ""][:8]
        print("|", " | ".join(map(str, row)), "|", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
