"""Writes one simulated trial into ../files in every format, and as people save workbooks. Run it from this folder.

It needs openpyxl, XlsxWriter, xlwt, odfpy, pandas and pyreadstat.
"""

import datetime
import zipfile
from collections.abc import Callable
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import xlsxwriter
import xlwt
from odf import opendocument, table, text
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from openpyxl.worksheet.worksheet import Worksheet

FILES = Path("../files")
FILES.mkdir(exist_ok=True)
trial = pd.read_csv("../faults/clean.csv")
trial["randomised"] = [datetime.date(2024, 1, 8) + datetime.timedelta(days=3 * subject) for subject in trial.id]
trial["date"] = [start + datetime.timedelta(weeks=week) for start, week in zip(trial.randomised, trial.week)]
ROWS = [list(trial.columns)] + [[None if pd.isna(cell) else cell for cell in row] for row in trial.astype(object).values]
ARM, WEEK, VALUE = (list(trial.columns).index(name) for name in ("arm", "week", "y"))
SUBJECT_ROWS = [(int(rows.min()) + 1, int(rows.max()) + 1) for rows in trial.groupby("id").groups.values()]

trial.to_csv(FILES / "trial.csv", index=False)
for version, names in ((5, {"randomised": "randdt"}), (8, {})):
    pyreadstat.write_xport(trial.rename(columns=names), FILES / f"trial_v{version}.xpt", table_name="TRIAL", file_format_version=version)


def with_openpyxl(name: str, change: Callable[[openpyxl.Workbook, Worksheet], object]) -> None:
    book = openpyxl.Workbook()
    book.active.title = "Data"
    for row in ROWS:
        book.active.append(row)
    change(book, book.active)
    book.save(FILES / name)


def each_value(sheet: Worksheet, change: Callable[[float | None], object]) -> None:
    for row in sheet.iter_rows(min_row=2):
        row[VALUE].value = change(row[VALUE].value)


def decorate(book: openpyxl.Workbook, sheet: Worksheet) -> None:
    """Another epoch, a cover sheet, title rows, a margin, a hidden row, and each subject's id and arm merged."""
    book.epoch = CALENDAR_MAC_1904
    book.create_sheet("Cover", 0).append(["Trial 7", "final export"])
    book.create_sheet("Empty")
    sheet.insert_rows(1, 3)
    sheet.insert_cols(1)
    sheet["A1"] = "Scores by week"
    sheet.row_dimensions[9].hidden = True
    for first, last in SUBJECT_ROWS:
        for column in (2, ARM + 2):
            sheet.merge_cells(start_row=first + 4, end_row=last + 4, start_column=column, end_column=column)


with_openpyxl("trial.xlsx", lambda book, sheet: None)
with_openpyxl("decorated.xlsx", decorate)
with_openpyxl("two_sheets.xlsx", lambda book, sheet: book.copy_worksheet(sheet))
with_openpyxl("numbers_as_text.xlsx", lambda book, sheet: each_value(sheet, lambda y: "#N/A" if y is None else str(y).replace(".", ",")))
with_openpyxl("unsaved_formulas.xlsx", lambda book, sheet: each_value(sheet, lambda y: y and f"={y}+0"))
with_openpyxl("error_cell.xlsx", lambda book, sheet: sheet.cell(5, VALUE + 1, "#DIV/0!"))
with_openpyxl("value_as_date.xlsx", lambda book, sheet: sheet.cell(5, VALUE + 1, datetime.date(2024, 4, 20)))
with_openpyxl("vast.xlsx", lambda book, sheet: sheet.cell(1_048_576, 16_384, 1))

for name, is_saved in (("formulas.xlsx", True), ("zero_formulas.xlsx", False)):
    with xlsxwriter.Workbook(FILES / name, {"default_date_format": "dd/mm/yy"}) as book:
        sheet = book.add_worksheet()
        for index, row in enumerate(ROWS):
            sheet.write_row(index, 0, row)
            if index and row[VALUE] is not None:
                sheet.write_formula(index, VALUE, f"={row[VALUE]}+0", None, row[VALUE] if is_saved else 0)

for name, corner in (("trial.xls", None), ("vast.xls", (65_535, 255))):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for index, row in enumerate(ROWS):
        for column, cell in enumerate(row):
            if cell is not None and (column != ARM or index == 0):
                sheet.write(index, column, cell, xlwt.easyxf(num_format_str="D-MMM-YY" if isinstance(cell, datetime.date) else "General"))
    for first, last in SUBJECT_ROWS:
        sheet.write_merge(first, last, ARM, ARM, ROWS[first][ARM])
    if corner:
        sheet.write(*corner, 1)
    book.save(str(FILES / name))


def ods_cell(cell: object, **attributes: int) -> table.TableCell:
    if cell is None:
        return table.TableCell()
    if isinstance(cell, datetime.date):
        return table.TableCell(valuetype="date", datevalue=cell.isoformat())
    if not isinstance(cell, str):
        return table.TableCell(valuetype="float", value=cell, **attributes)
    made = table.TableCell(valuetype="string", **attributes)
    made.addElement(text.P(text=cell))
    return made


for name in ("trial.ods", "vast.ods"):
    document, sheet, spans = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Data"), dict(SUBJECT_ROWS)
    for index, row in enumerate(ROWS):
        line = table.TableRow()
        for column, cell in enumerate(row):
            if column == 0 and index in spans:
                line.addElement(ods_cell(cell, numberrowsspanned=spans[index] - index + 1))
            else:
                line.addElement(table.CoveredTableCell() if column == 0 and index else ods_cell(cell))
        sheet.addElement(line)
    # LibreOffice ends a formatted sheet with a million empty rows, which must cost nothing.
    filler = table.TableRow(numberrowsrepeated=1_000_000)
    filler.addElement(ods_cell(1, numbercolumnsrepeated=90) if name == "vast.ods" else table.TableCell(numbercolumnsrepeated=1_024))
    sheet.addElement(filler)
    document.spreadsheet.addElement(sheet)
    document.save(str(FILES / name))

# The plain workbook, with a sheet that only claims to be vast.
with zipfile.ZipFile(FILES / "trial.xlsx") as plain, zipfile.ZipFile(FILES / "claims_vast.xlsx", "w", zipfile.ZIP_DEFLATED) as copy:
    for part in plain.namelist():
        copy.writestr(part, plain.read(part).replace(f'ref="A1:G{len(ROWS)}"'.encode(), b'ref="A1:XFD1048576"'))
