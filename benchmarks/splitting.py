"""How often the intervals of `rare_escape_time` hold the exact value. Prints a Markdown table."""

import time

import numpy as np

import seqescape as se

SEEDS = 40
CASES = {
    "one node": se.Network([[0]], alpha=0.02),
    "two-way, weak": se.Network([[0, 1], [1, 0]], alpha=0.024, beta=0.05),
    "two-way, at the pitchfork": se.Network([[0, 1], [1, 0]], alpha=0.028, beta=0.19),
    "one-way": se.Network([[0, 1], [0, 0]], alpha=0.02, beta=0.05),
}

if __name__ == "__main__":
    print(
        "| Case | Exact time | Error of one run | Bias, % | 95% intervals that cover | Wall time |"
    )
    print("|---" * 6 + "|")
    for name, network in CASES.items():
        exact, start = se.exact_passage_time(network, 1).value, time.perf_counter()
        found = [se.rare_escape_time(network, seed=seed) for seed in range(SEEDS)]
        seconds = (time.perf_counter() - start) / SEEDS
        misses = 100 * (np.array([one.value for one in found]) / exact - 1)
        bias = se.Estimate(misses.mean(), misses.std(ddof=1) / np.sqrt(SEEDS))
        error = np.mean([one.error for one in found]) / exact
        covered = sum(low <= exact <= high for low, high in (one.interval() for one in found))
        cells = [
            name,
            f"{exact:.3g}",
            f"{error:.1%}",
            f"{bias}",
            f"{covered} of {SEEDS}",
            f"{seconds:.1f} s",
        ]
        print("|", " | ".join(cells), "|", flush=True)
