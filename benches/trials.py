"""Times what a real trial needs, on one thread, and prints a Markdown table of ratios.

    NONINFERIORITY_DATA=... python3 benches/trials.py

It needs git, cargo, R with nlme and jsonlite, and from PyPI numpy, pandas, pyreadstat, xlsxwriter and xlwt. The
simulated input files are made once, under `target`.
"""

import json
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import xlsxwriter
import xlwt
from against_release import ROOT, built, unpacked_release

INPUTS = ROOT / "target" / "trial-inputs"
OFFICE = "urn:oasis:names:tc:opendocument:xmlns"


def long_table(rows: int, is_sparse: bool) -> pd.DataFrame:
    random = np.random.default_rng(1)
    subject = np.arange(rows) // 10
    time = random.uniform(0, 10, rows) if is_sparse else np.arange(rows) % 10.0
    level, slope = random.normal(size=(2, rows // 10))[:, subject]
    y = (level + 0.2 * slope * time + random.normal(size=rows)).round(3)
    return pd.DataFrame({"id": subject, "arm": np.where(subject % 2, "A", "B"), "time": time, "y": y})


def cells(table: pd.DataFrame) -> list[tuple]:
    return [tuple(table.columns), *table.itertuples(index=False)]


def write_xlsx(table: pd.DataFrame, path: Path) -> None:
    with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(cells(table)):
            sheet.write_row(line, 0, row)


def write_xls(table: pd.DataFrame, path: Path) -> None:
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for line, row in enumerate(cells(table)):
        for column, value in enumerate(row):
            sheet.write(line, column, value)
    book.save(path)


def write_ods(table: pd.DataFrame, path: Path) -> None:
    """By hand, since odfpy needs many gigabytes for a million rows."""

    def cell(value: object) -> str:
        kind = 'office:value-type="string"' if isinstance(value, str) else f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    spaces = " ".join(f'xmlns:{name}="{OFFICE}:{name}:1.0"' for name in ["office", "table", "text"])
    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in cells(table))
    body = f'<office:body><office:spreadsheet><table:table table:name="data">{rows}</table:table></office:spreadsheet></office:body>'
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as package:
        package.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet", zipfile.ZIP_STORED)
        package.writestr("META-INF/manifest.xml", f'<manifest:manifest xmlns:manifest="{OFFICE}:manifest:1.0"/>')
        package.writestr("content.xml", f"<office:document-content {spaces}>{body}</office:document-content>")


def make_inputs() -> None:
    if (INPUTS / "65000.xls").exists():
        return
    INPUTS.mkdir(parents=True, exist_ok=True)
    for rows in [100_000, 1_000_000]:
        long_table(rows // 10, True).to_csv(INPUTS / f"sparse-{rows // 100}.csv", index=False)
        table = long_table(rows, False)
        table.to_csv(INPUTS / f"{rows}.csv", index=False)
        pyreadstat.write_xport(table, str(INPUTS / f"{rows}.xpt"), file_format_version=5)
        write_xlsx(table, INPUTS / f"{rows}.xlsx")
        write_ods(table, INPUTS / f"{rows}.ods")
    # A sheet of this format ends at row 65,536.
    for rows in [6_500, 65_000]:
        write_xls(long_table(rows, False), INPUTS / f"{rows}.xls")


def timed(*command: str | Path) -> dict[str, dict[str, float]]:
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main() -> None:
    make_inputs()
    release, ours = built(unpacked_release(), "bench", "timings"), built(ROOT, "bench", "trials")
    times = timed(ours, INPUTS) | timed("Rscript", ROOT / "benches/trials.R", INPUTS) | timed(release, "antidepressant")
    # Kenward-Roger widens the error a little.
    assert abs(times["gls"]["answer"] / times["fev kenward-roger"]["answer"] - 1) < 0.02
    assert abs(times["lme"]["answer"] / times["sparse 1000"]["answer"] - 1) < 1e-4
    print("| Work | ms | Against | ms | Ratio |\n|---|---|---|---|---|")
    for work, first, against, second in [
        ("FEV1 by `nlme::gls`", "gls", "ours, with Kenward-Roger", "fev kenward-roger"),
        ("BCVA with Kenward-Roger", "bcva kenward-roger", "without", "bcva"),
        ("HAMD17's whole jackknife", "hamd jackknife", "one fit of 0.1.0", "HAMD17"),
        ("The same and a 41 × 41 tipping grid", "hamd jackknife and grid", "one fit of 0.1.0", "HAMD17"),
        ("A jackknife of 2,000 subjects", "jackknife 2000", "200", "jackknife 200"),
        ("Lines for 1,000 subjects × 10 times by `nlme::lme`", "lme", "ours", "sparse 1000"),
        ("The default continuous-time model, 10,000 subjects", "sparse default 10000", "1,000", "sparse default 1000"),
        *((f"A million rows of {kind}", f"1000000.{kind}", "100,000", f"100000.{kind}") for kind in ["csv", "xlsx", "ods", "xpt"]),
        ("65,000 rows of xls", "65000.xls", "6,500", "6500.xls"),
        ("Throughout with bootstrap-t, 8,000 visits", "throughout 8000", "1,000", "throughout 1000"),
    ]:
        slow, fast = (1e3 * times[name]["seconds"] for name in (first, second))
        print(f"| {work} | {slow:.4g} | {against} | {fast:.4g} | {slow / fast:.3g} |")


if __name__ == "__main__":
    main()
