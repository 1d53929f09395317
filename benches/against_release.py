"""Times this tree beside release 0.1.0 on the same work, and prints a Markdown table.

    python3 benches/against_release.py [PART ...]

A part is `hot-loops`, `models`, `dense` or `planning`; the default is all. It needs git and cargo. The release is unpacked under `target`,
and given today's `timings.rs`, which therefore uses only what that release had.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

RELEASE = "934a8b9"
ROOT = Path(__file__).resolve().parent.parent
ROUNDS = 2
PLANS = [
    "curves --times 4,8,12 --sd 6 --margin 3 --better lower --dropout 0.2",
    "curves --times 1,2,4,6,8,12,16,24 --sd 6 --margin 1.5 --better lower --dropout 0.2 --power 0.9",
]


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
    folder = unpacked(RELEASE, "0.1.0")
    shutil.copy2(ROOT / "benches/timings.rs", folder / "benches")
    shutil.copytree(ROOT / "benches/workloads", folder / "benches/workloads", dirs_exist_ok=True)
    return folder


def built(tree: Path, kind: str, name: str) -> Path:
    """A copy of the program, since the two trees share one target folder."""
    command = ["cargo", "build", "--release", "--features", "full", f"--{kind}", name, "--message-format", "json"]
    messages = subprocess.run([*command, "--target-dir", ROOT / "target"], cwd=tree, stdout=subprocess.PIPE, check=True).stdout
    program = next(path for line in messages.splitlines() if (path := json.loads(line).get("executable")))
    return Path(shutil.copy(program, ROOT / "target" / f"{name}-{tree.name}"))


def best_times(programs: list[Path], part: str) -> list[dict[str, float]]:
    """The programs take turns, so that a busy spell on the machine does not bias one of them."""
    best: list[dict[str, float]] = [{} for _ in programs]
    for _ in range(ROUNDS):
        for program, times in zip(programs, best):
            report = json.loads(subprocess.run([program, part], stdout=subprocess.PIPE, check=True).stdout)
            for name, timing in report.items():
                times[name] = min(timing["seconds"], times.get(name, float("inf")))
    return best


def planning_times(program: Path) -> dict[str, float]:
    times = {}
    for plan in PLANS:
        start = os.times().children_user
        subprocess.run([program, *plan.split()], stdout=subprocess.DEVNULL, check=True, env={**os.environ, "RAYON_NUM_THREADS": "1"})
        times[f"`sample_size {plan}`"] = os.times().children_user - start
    return times


def main() -> None:
    trees = (unpacked_release(), ROOT)
    print("| Work | 0.1.0, ms | Now, ms | Speed-up |\n|---|---|---|---|")
    for part in sys.argv[1:] or ["hot-loops", "models", "dense", "planning"]:
        if part == "planning":
            before, now = (planning_times(built(tree, "example", "sample_size")) for tree in trees)
        else:
            before, now = best_times([built(tree, "bench", "timings") for tree in trees], part)
        for name, seconds in before.items():
            print(f"| {name} | {1e3 * seconds:.4g} | {1e3 * now[name]:.4g} | {seconds / now[name]:.2f}× |", flush=True)


if __name__ == "__main__":
    main()
