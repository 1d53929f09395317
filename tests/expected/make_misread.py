"""Writes misread.json, the right answers for some simulated files in ../faults, and the marked files in ../files.

Run it from this folder. It needs numpy, pandas, scipy, openpyxl, xlsxwriter, xlwt, odfpy and pyreadstat.
"""

import json
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat
import xlsxwriter
import xlwt
from odf import opendocument, table, text
from scipy import stats

HEADER = ["id", "arm", "time", "y"]
# Subjects 7 and 8 are hidden. A time is in days and a value is a share, as a workbook stores them.
ROWS = [[id, "AB"[id % 2], hours / 24, (10 * id + hours) / 1000] for id in range(1, 9) for hours in (8, 36)]
DATE_FORMATS = ["DATE9.", "YYMMDD10.", "MONYY7.", "JULIAN7.", "WEEKDATX.", "E8601DA.", "NLDATE.", "EURDFDE9.", "YYQ6."]
DATETIME_FORMATS = ["DATETIME20.", "DTDATE9.", "MDYAMPM.", "E8601DZ.", "B8601DN.", "NLDATM.", "EURDFDT.", "DATEAMPM."]


def write_marked() -> None:
    with xlsxwriter.Workbook("../files/marked.xlsx") as book:
        book.add_worksheet("notes").write(0, 0, "Simulated")
        sheet, styles = book.add_worksheet("data"), [None, None, *(book.add_format({"num_format": f}) for f in ("[h]:mm", "0.0%"))]
        sheet.write_row(0, 0, HEADER)
        for line, row in enumerate(ROWS, 1):
            sheet.set_row(line, options={"hidden": row[0] > 6})
            for column, (value, style) in enumerate(zip(row, styles)):
                sheet.write(line, column, value, style)

    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "Simulated")
    sheet, styles = book.add_sheet("data"), [xlwt.easyxf(num_format_str=f) for f in ("General", "General", "[h]:mm", "0%")]
    for line, row in enumerate([HEADER, *ROWS]):
        sheet.row(line).hidden = line > 12
        for column, (value, style) in enumerate(zip(row, styles)):
            sheet.write(line, column, value, style)
    book.save("../files/marked.xls")

    document, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="data")
    for line, row in enumerate([HEADER, *ROWS]):
        element = table.TableRow(visibility="filter" if line > 12 else "visible")
        for column, value in enumerate(row):
            if isinstance(value, str):
                cell = table.TableCell(valuetype="string")
            elif column == 2:
                cell = table.TableCell(valuetype="time", timevalue=f"PT{round(24 * value)}H00M00S")
            else:
                cell = table.TableCell(valuetype="percentage" if column == 3 else "float", value=value)
            cell.addElement(text.P(text=str(value)))
            element.addElement(cell)
        sheet.addElement(element)
    document.spreadsheet.addElement(sheet)
    document.save("../files/marked.ods")


def write_sas_dates() -> None:
    """Every column D0, D1 and so on is 28 or 56 days after START, in a format of its own."""
    days = np.tile([28.0, 56.0], 4)
    frame = pd.DataFrame({"ID": np.repeat([1, 2, 3, 4], 2), "ARM": list("AAAABBBB"), "Y": np.arange(8.0) ** 2, "START": 23_000.0})
    formats = {f"D{index}": name for index, name in enumerate(DATE_FORMATS + DATETIME_FORMATS)}
    for column, name in formats.items():
        frame[column] = (23_000 + days) * (86_400 if name in DATETIME_FORMATS else 1)
    pyreadstat.write_xport(frame, "../files/date_formats.xpt", variable_format={"START": "DATE9.", **formats})


def interval(result: Any, is_log: bool = False) -> list[float]:
    ends = np.array(result.confidence_interval())
    return (np.exp(ends) if is_log else ends).tolist()


def compare(rows: pd.DataFrame, column: str, is_log: bool = False) -> list[float]:
    new, reference = (rows[rows.arm == arm][column] for arm in "TR")
    return interval(stats.ttest_ind(*map(np.log if is_log else np.array, (new, reference)), equal_var=is_log), is_log)


def paired_at_each_time() -> list[list[float]]:
    wide = pd.read_csv("../faults/pairs_drop.csv").pivot(index=["t", "id"], columns="arm", values="y").dropna()
    return [interval(stats.ttest_rel(rows.N, rows.R)) for _, rows in wide.groupby("t")]


def crossover_at_each_time() -> list[list[float]]:
    """Half the difference between the sequences' mean changes from period 1 to period 2."""
    rows = pd.read_csv("../faults/pairs_drop.csv")
    change = rows.pivot(index=["t", "id"], columns="per", values="y").dropna().diff(axis=1).iloc[:, 1] / 2
    new_last = set(rows[(rows.arm == "N") & (rows.per == rows.per.max())].id)
    groups = [(own, own.index.get_level_values("id").isin(new_last)) for _, own in change.groupby("t")]
    return [interval(stats.ttest_ind(own[is_last], own[~is_last])) for own, is_last in groups]


def nearest(rows: pd.DataFrame, day: pd.Series, low: int, high: int, target: int) -> pd.DataFrame:
    inside = rows.assign(distance=(day - target).abs(), day=day)[day.between(low, high)]
    return inside.sort_values(["distance", "day"], ascending=[True, False]).groupby("id").head(1)


def days(rows: pd.DataFrame) -> pd.Series:
    return (pd.to_datetime(rows.date.astype(str)).dt.normalize() - pd.to_datetime(rows.start.astype(str))).dt.days


write_marked()
write_sas_dates()
percent, summary = pd.read_excel("../faults/percent.xlsx"), pd.read_excel("../faults/summary_rows.xlsx").head(10)
compact, timed, weeks = (pd.read_csv(f"../faults/{name}.csv") for name in ["compact_dates", "window_time_of_day", "window_weeks"])
expected = {
    "percent": compare(percent[percent.week == 12].assign(y=100 * percent.y), "y"),
    "summary": interval(stats.ttest_rel(np.log(summary.Test), np.log(summary.Ref)), is_log=True),
    "visible": compare(pd.read_excel("../faults/filtered.xlsx").head(24), "auc", is_log=True),
    "base": compare(pd.read_csv("../faults/base.csv").query("week == 12"), "y"),
    "compact": compare(nearest(compact, days(compact), 70, 98, 84), "y"),
    "calendar": compare(nearest(timed, days(timed), 49, 63, 56), "y"),
    "target": compare(nearest(weeks, weeks.ADY, 2, 84, 56), "y"),
    "pairs": paired_at_each_time(),
    "crossover": crossover_at_each_time(),
}
with open("misread.json", "w") as file:
    json.dump(expected, file)
