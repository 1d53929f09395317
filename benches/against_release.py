"""Times this tree beside release 0.2.0 on the same work, and prints Markdown tables.

    python3 benches/against_release.py [PART ...]

A part is `criterion`, `hot-loops`, `models`, `dense` or `planning`; the default is all. `criterion=TEXT` runs only
the benchmarks whose names have that text, for more rounds. It needs git and cargo. The release is unpacked under `target`,
and given today's `timings.rs` and `hot_loops.rs`, which therefore use only what that release had.
"""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
from pathlib import Path

RELEASE = "050e168"
ROOT = Path(__file__).resolve().parent.parent
ROUNDS = 3
ONE_THREAD = {**os.environ, "RAYON_NUM_THREADS": "1"}
PROTOCOL = "curves --times 0,4,8,12,24 --baseline --sd 6 --better lower --dropout 0.2 --power 0.9 --at 24"
KENWARD_ROGER = "--covariance common --std-errors kenward-roger"
PLANS = [
    f"{PROTOCOL} --margin 1.5 {KENWARD_ROGER}",
    f"{PROTOCOL} --margin 1.5",
    "pilot examples/data/simulated_trial.csv --subject subject --arm arm --time week --value change --new new "
    "--reference standard --covariate baseline --better lower --margin 1.5 --at 12",
    "curves --times 1,2,4,6,8,12,16,24 --sd 6 --margin 1.5 --better lower --dropout 0.2 --power 0.9",
]
# The first plan's margin over √10.
TEN_TIMES = f"{PROTOCOL} --margin 0.4743 {KENWARD_ROGER}"
CRITERION = """
[dev-dependencies.criterion]
version = "0.8"
default-features = false
features = ["cargo_bench_support"]

[[bench]]
name = "hot_loops"
harness = false
"""

# The least seconds of the release and of this tree, by the name of the work.
Times = dict[str, list[float]]


def unpacked(commit: str, version: str) -> Path:
    folder = ROOT / "target" / f"release-{commit}"
    if not folder.exists():
        folder.mkdir(parents=True)
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        # With one version number, cargo would take the two trees' builds for each other.
        manifest = folder / "Cargo.toml"
        manifest.write_text(manifest.read_text().replace(f'version = "{version}"', f'version = "{version}-released"', 1))
    return folder


def unpacked_release() -> Path:
    folder = unpacked(RELEASE, "0.2.0")
    for bench in ["timings.rs", "hot_loops.rs"]:
        shutil.copy2(ROOT / "benches" / bench, folder / "benches")
    shutil.copytree(ROOT / "benches/workloads", folder / "benches/workloads", dirs_exist_ok=True)
    manifest = folder / "Cargo.toml"
    if CRITERION not in manifest.read_text():
        manifest.write_text(manifest.read_text() + CRITERION)
    return folder


def built(tree: Path, kind: str, name: str) -> Path:
    """A copy of the program, since the two trees share one target folder."""
    command = ["cargo", "build", "--release", "--features", "full", f"--{kind}", name, "--message-format", "json"]
    messages = subprocess.run([*command, "--target-dir", ROOT / "target"], cwd=tree, stdout=subprocess.PIPE, check=True).stdout
    program = next(path for line in messages.splitlines() if (path := json.loads(line).get("executable")))
    return Path(shutil.copy(program, ROOT / "target" / f"{name}-{tree.name}"))


def output(command: list[Path | str]) -> str:
    return subprocess.run(command, cwd=ROOT, env=ONE_THREAD, capture_output=True, text=True, check=True).stdout


def keep_least(times: Times, name: str, tree: int, seconds: float) -> None:
    least = times.setdefault(name, [float("inf")] * 2)
    least[tree] = min(least[tree], seconds)


# In each of these the programs take turns, so that a busy spell on the machine does not bias one of them.
def timings(programs: list[Path], part: str) -> Times:
    times: Times = {}
    for _ in range(ROUNDS):
        for tree, program in enumerate(programs):
            for name, timing in json.loads(output([program, part])).items():
                keep_least(times, name, tree, timing["seconds"])
    return times


def criterion(programs: list[Path], wanted: str) -> Times:
    names = re.findall(r"^(.*): benchmark$", output([programs[1], "--bench", "--list"]), re.MULTILINE)
    brief = "--bench --discard-baseline --output-format bencher --sample-size 10 --warm-up-time 0.05 --measurement-time 0.2"
    times: Times = {}
    # The release takes minutes over a power curve, which `planning` compares.
    for name in [name for name in names if wanted in name and not name.startswith("power curve")]:
        for _ in range(5 * ROUNDS if wanted else ROUNDS):
            for tree, program in enumerate(programs):
                nanoseconds = output([program, *brief.split(), "--exact", name]).split("bench:")[1].split()[0]
                keep_least(times, name, tree, float(nanoseconds.replace(",", "")) / 1e9)
    return times


def cpu_seconds(program: Path, plan: str) -> float:
    """The mean of enough runs to fill some seconds, so that a quick program meets the same busy spells as a slow one."""
    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start, runs = used(), 0
    while used() - start < 4:
        output([program, *plan.split()])
        runs += 1
    return (used() - start) / runs


def planning(programs: list[Path]) -> Times:
    times: Times = {}
    larger = float("inf")
    for _ in range(ROUNDS):
        for plan in PLANS:
            for tree, program in enumerate(programs):
                keep_least(times, f"`sample_size {plan}`", tree, cpu_seconds(program, plan))
            if plan == PLANS[0]:
                larger = min(larger, cpu_seconds(programs[1], TEN_TIMES))
    print(f"With ten times the subjects, the first plan costs {larger / next(iter(times.values()))[1]:.2f} times as much.\n")
    return times


def main() -> None:
    trees = (unpacked_release(), ROOT)
    for part in sys.argv[1:] or ["criterion", "hot-loops", "models", "dense", "planning"]:
        if part == "planning":
            times = planning([built(tree, "example", "sample_size") for tree in trees])
        elif part.startswith("criterion"):
            times = criterion([built(tree, "bench", "hot_loops") for tree in trees], part.partition("=")[2])
        else:
            times = timings([built(tree, "bench", "timings") for tree in trees], part)
        print("| Work | 0.2.0, ms | Now, ms | Speed-up |\n|---|---|---|---|")
        for name, (before, now) in times.items():
            print(f"| {name} | {1e3 * before:.4g} | {1e3 * now:.4g} | {before / now:.2f}× |")
        print(flush=True)


if __name__ == "__main__":
    main()
