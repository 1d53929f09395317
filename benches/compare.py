"""Times the crate and its peers on the same inputs, checks that the answers agree, and prints Markdown tables.

    python3 benches/compare.py

It needs numpy, scipy, numba, fdars and threadpoolctl, and R with boot, jsonlite, nlme and rjags. With
NONINFERIORITY_DATA set, it also times the mixed model against nlme::gls.
"""

import os

# Before NumPy loads: one thread, and OpenBLAS's own choice of kernel.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ.update(OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import fdars
import numpy as np
import peers
import threadpoolctl

HERE = Path(__file__).resolve().parent
Timing = dict[str, float]


def output(command: list[str], given: str = "") -> Any:
    return json.loads(subprocess.run(command, input=given, stdout=subprocess.PIPE, text=True, check=True, cwd=HERE).stdout)


def ours(part: str) -> Any:
    return output(["cargo", "bench", "--quiet", "--features", "full", "--bench", "timings", "--", part])


def best(*variants: Callable[[], float]) -> Timing:
    """The best of at least five runs and one second, for the best of the variants."""
    timings = []
    for work in variants:
        started, runs = time.perf_counter(), 0
        while runs < 5 or time.perf_counter() - started < 1:
            start, answer = time.perf_counter(), work()
            timings.append({"seconds": time.perf_counter() - start, "answer": answer})
            runs += 1
    return min(timings, key=lambda timing: timing["seconds"])


def table(heading: str, header: str, rows: Iterable[str]) -> None:
    rule = "---|" * len(header.split(" | "))
    print(f"### {heading}\n\n| {header} |\n|{rule}", *(f"| {row} |" for row in rows), "", sep="\n", flush=True)


def milliseconds(timing: Timing) -> str:
    return np.format_float_positional(1e3 * timing["seconds"], 3, fractional=False, trim="-")


def against_peers(inputs: dict[str, Any], loops: dict[str, Timing]) -> bool:
    def arms(key: str) -> list[peers.Array]:
        return [np.array(inputs[key][arm]) for arm in ("new", "reference")]

    def numpy(work: Callable[..., float], visits: int, kind: type = np.float64) -> Timing:
        values = [arm.astype(kind) for arm in arms(str(visits))]
        return best(*(partial(work, values, peers.expansion(visits), block) for block in (100, 250, 1_000)))

    logs, r = [np.log(arm) for arm in arms("sway")], output(["Rscript", "peers.R"], json.dumps(inputs))
    draws = best(*(partial(peers.generalized_p_value, logs, block) for block in (10_000, 100_000)))
    equivalence = best(partial(lambda a, b: fdars.tolerance.equivalence_test(a, b, 0.3, 0.025, 10_000)["test_statistic"], *arms("101")))
    # fdars reports no critical value, so its statistic, the largest absolute difference, is what can be checked.
    our_statistic = {**loops["multiplier-t/101"], "answer": float(np.abs(inputs["difference"]).max())}
    # The tolerances are relative: 4 combined Monte Carlo errors of each answer.
    rows = [
        ("Supremum bootstrap, 5 visits", loops["supremum/5"], "NumPy", numpy(peers.supremum, 5), 0.05),
        ("Supremum bootstrap, 5 visits", loops["supremum/5"], "R `boot`, on the visits", r["boot"], 0.05),
        ("Supremum bootstrap, 5 visits", loops["supremum/5"], "R `boot`, on the curves", r["boot_on_curves"], 0.05),
        ("Supremum bootstrap, 101 visits", loops["supremum/101"], "NumPy", numpy(peers.supremum, 101), 0.05),
        ("Supremum bootstrap, 101 visits", loops["supremum/101"], "NumPy, single precision", numpy(peers.supremum, 101, np.float32), 0.05),
        ("Multiplier-t band, 101 visits", loops["multiplier-t/101"], "NumPy", numpy(peers.multiplier_t, 101), 0.05),
        ("Multiplier-t band, 101 visits", loops["multiplier-t/101"], "NumPy, single precision", numpy(peers.multiplier_t, 101, np.float32), 0.05),
        ("Multiplier-t band, 101 visits", our_statistic, "fdars", equivalence, 1e-9),
        ("Bootstrap-t band, 5 visits", loops["bootstrap-t/5"], "NumPy", numpy(peers.bootstrap_t, 5), 0.05),
        ("Bootstrap-t band, 101 visits", loops["bootstrap-t/101"], "NumPy", numpy(peers.bootstrap_t, 101), 0.05),
        ("Bootstrap-t band, 101 visits", loops["bootstrap-t/101"], "NumPy, single precision", numpy(peers.bootstrap_t, 101, np.float32), 0.05),
        ("Generalized p-value to 1e-8", loops["gpv/quadrature"], "NumPy, a million draws", draws, 0.0015),
        ("Generalized p-value, a million draws", loops["gpv/million"], "NumPy", draws, 0.0021),
        ("Gibbs, 2 chains of 14,000", loops["gibbs"], "JAGS", r["jags"], 0.015),
        ("Gibbs, 2 chains of 14,000", loops["gibbs"], "Numba", best(partial(peers.gibbs, logs)), 0.015),
    ]
    if "gls" in r:
        rows.append(("Mixed model, HAMD17", loops["hamd17"], "`nlme::gls`", r["gls"], 1e-4))
    table("Beside the peers", "Work | Ours, ms | Peer | Theirs, ms | Ratio | Our answer | Theirs", (
        f"{work} | {milliseconds(a)} | {peer} | {milliseconds(b)} | {b['seconds'] / a['seconds']:.1f}× | {a['answer']:.4f} | {b['answer']:.4f}"
        for work, a, peer, b, _ in rows
    ))
    return all(abs(a["answer"] / b["answer"] - 1) <= tolerance for _, a, _, b, tolerance in rows)


def against_floors(loops: dict[str, Timing]) -> None:
    per_million = {name: timing["seconds"] for name, timing in ours("floors").items()}
    table("The floors", "Operation | Millions a second", (f"{name} | {1 / seconds:,.0f}" for name, seconds in per_million.items()))
    # Millions of each operation that the kernel's method needs. Adding a drawn or looked-up row costs one multiply-add
    # a number, on rows padded to 8. A 64-bit word gives 6 indices below 100, 10 below 16, a normal, or half a gamma.
    # The screen's 16-bit multiply-adds run four to one of the doubles'.
    words, sums = "random words", "multiply-adds"
    needs = {
        "supremum/5": {words: 0.33, sums: 16 + 5},
        "supremum/101": {words: 0.33, sums: 52},
        "bootstrap-t/5": {words: 0.33, sums: 48 + 20},
        "bootstrap-t/101": {words: 0.33, sums: 104},
        "multiplier-t/5": {words: 0.05, sums: 4 + 20},
        "multiplier-t/101": {words: 0.05, sums: 52},
        "gaussian/5": {words: 0.05, sums: 5},
        "gaussian/101": {words: 1.01, sums: 105},
        "gpv/quadrature": {"normal tail areas": 0.001},
        "gpv/million": {words: 5},
        "gibbs": {words: 0.168},
    }
    floors = {name: {"seconds": sum(count * per_million[kind] for kind, count in need.items())} for name, need in needs.items()}
    table("Distance from the floor", "Kernel | Millions of operations | Floor, ms | Ours, ms | Ours / floor", (
        f"{name} | {', '.join(f'{count} {kind}' for kind, count in needs[name].items())} | {milliseconds(floor)} | "
        f"{milliseconds(loops[name])} | {loops[name]['seconds'] / floor['seconds']:.1f}"
        for name, floor in floors.items()
    ))
    table("Other work", "Work | ms", (f"{name} | {milliseconds(timing)}" for name, timing in loops.items() if name not in needs))


def in_pairs(part: str, ratio: Callable[[float, float], float]) -> list[str]:
    timings = list(ours(part).items())
    return [
        f"{name.split('|')[0]} | {milliseconds(a)} | {milliseconds(b)} | {ratio(a['seconds'], b['seconds']):.2f}"
        for (name, a), (_, b) in zip(timings[::2], timings[1::2])
    ]


def main() -> None:
    blas = next(pool for pool in threadpoolctl.threadpool_info() if "numpy" in pool["filepath"])
    print(f"NumPy {np.__version__} on OpenBLAS {blas['version']} ({blas['architecture']} kernel), fdars {fdars.__version__}\n")
    inputs, loops = ours("inputs"), ours("hot-loops")
    agree = against_peers(inputs, loops)
    against_floors(loops)
    if "--peers-only" not in sys.argv:
        table("Ten times the size", "Work, and the size that grows | Ten runs, ms | One run ten times the size, ms | Cost ratio", in_pairs("scaling", lambda a, b: 10 * b / a))
        table("Two threads", "Work | One thread, ms | Two, ms | Speed-up", in_pairs("threads", lambda a, b: a / b))
        print(f"Peak memory for a million bootstrap-t replicates on 1,000 grid points: {ours('memory')['peak']}.")
    if not agree:
        sys.exit("an answer differs from a peer's by more than its tolerance")


if __name__ == "__main__":
    main()
