"""Times the reading of each format beside release 0.2.0, and prints a Markdown table.

    python3 benches/reading.py

It needs what `trials.py` needs for its simulated input files.
"""

import shutil
import subprocess
from statistics import median

import xlsxwriter
from against_release import ROOT, built, unpacked
from trials import INPUTS, cells, long_table, make_inputs

ROUNDS = 25
CASES = [
    *((f"100000.{kind}", "plain") for kind in ["csv", "xlsx", "ods", "xpt"]),
    ("65000.xls", "plain"),
    ("100000.csv", "filtered"),
    ("100000.csv", "windows"),
    ("100000-percent.xlsx", "plain"),
]


def write_percentages() -> None:
    with xlsxwriter.Workbook(INPUTS / "100000-percent.xlsx", {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.set_column(3, 3, None, book.add_format({"num_format": "0.0%"}))
        for line, row in enumerate(cells(long_table(100_000, False))):
            sheet.write_row(line, 0, row)


def main() -> None:
    make_inputs()
    write_percentages()
    release = unpacked("050e168", "0.2.0")
    # The release has no bench of this name, so ours takes the place of one that it has.
    shutil.copy2(ROOT / "benches/reading.rs", release / "benches/trials.rs")
    programs = [built(release, "bench", "trials"), built(ROOT, "bench", "reading")]
    print("| File | Reading | 0.2.0, ms | Now, ms | Ratio |\n|---|---|---|---|---|")
    for name, variant in CASES:
        # The programs take turns, so that a busy spell on the machine does not bias one of them.
        rounds = [[float(subprocess.check_output([program, INPUTS / name, variant])) for program in programs] for _ in range(ROUNDS)]
        before, now = (1e3 * median(times) for times in zip(*rounds))
        ratio = median(ours / theirs for theirs, ours in rounds)
        print(f"| {name} | {variant} | {before:.4g} | {now:.4g} | {ratio:.2f} |", flush=True)


if __name__ == "__main__":
    main()
