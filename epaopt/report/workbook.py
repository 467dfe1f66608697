"""results.xlsx: a sheet for each table."""

import io
from collections.abc import Iterable
from typing import Any

from epaopt.report.summary import summary
from epaopt.report.tables import Column, Table
from epaopt.results import Result

NAME = "results.xlsx"
_MOST_ROWS, _LONGEST_CELL = 100_000, 32_000
_WIDEST, _MEASURED_ROWS = 110, 300


def workbook(result: Result, tables: Iterable[Table]) -> bytes:
    from openpyxl import Workbook  # it takes a while to import, and `check` does not need it

    said = [[heading, line] for heading, lines in summary(result).items() for line in lines]
    first = Table(
        "summary", "Summary", [Column("topic", "Topic"), Column("text", result.inputs.network)], said
    )
    columns = [Column("topic", "Topic"), Column("name", "Item"), Column("text", "As designed for")]
    basis = Table(
        "basis", "Design basis", columns, [[fact.topic, fact.name, fact.text] for fact in result.basis]
    )
    book, file = Workbook(write_only=True), io.BytesIO()
    for table in (first, *tables, basis):
        _fill(book.create_sheet(table.title), table.without_empty_columns())
    book.save(file)
    return file.getvalue()


def _fill(sheet: Any, table: Table) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any, column: Column, bold: bool = False) -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value[:_LONGEST_CELL]))
            made.data_type = "s"  # whatever it starts with, it is no formula
            if bold or len(value) > _WIDEST:
                made.alignment = Alignment(wrap_text=True, vertical="top")
        else:
            made = WriteOnlyCell(sheet, value)
            made.number_format = f"#,##0.{'0' * (column.decimals or 0)}".rstrip(".") + "%" * column.is_share
        if bold:
            made.font = Font(bold=True)
        return made

    rows = table.rows[:_MOST_ROWS]
    for k, column in enumerate(table.columns):
        longest = max((len(row[k]) for row in rows[:_MEASURED_ROWS] if isinstance(row[k], str)), default=0)
        width = max(longest, min(len(column.heading), 24), 12)
        sheet.column_dimensions[get_column_letter(k + 1)].width = min(width, _WIDEST) + 3
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(max(len(table.columns), 1))}{len(rows) + 1}"
    sheet.append([cell(column.heading, column, bold=True) for column in table.columns])
    for row in rows:
        sheet.append([cell(*pair) for pair in zip(row, table.columns, strict=True)])
    if len(table.rows) > _MOST_ROWS:
        sheet.append(
            [f"These are the first {_MOST_ROWS:,} of {len(table.rows):,} rows. All are in result.json."]
        )
    if table.totals:
        sheet.append([cell(*pair, bold=True) for pair in zip(table.totals, table.columns, strict=True)])
