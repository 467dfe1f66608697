"""results.xlsx: a sheet for each table."""

import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

from epaopt.report.headline import FAILS
from epaopt.report.summary import summary
from epaopt.report.table import Column, Table
from epaopt.results import Result

NAME = "results.xlsx"
_MOST_ROWS = 100_000
_LONGEST_CELL = 32_000
_LONGEST_TITLE = 31
_WIDEST = 110
_MEASURED_ROWS = 300
_RED = "#B00020"
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def workbook(result: Result, tables: Iterable[Table]) -> bytes:
    from xlsxwriter import Workbook  # it takes a while to import, and `check` does not need it

    said = [[heading, line] for heading, lines in summary(result).items() for line in lines]
    first = Table(
        "summary", "Summary", [Column("topic", "Topic"), Column("text", result.inputs.network)], said
    )
    columns = [Column("topic", "Topic"), Column("name", "Item"), Column("text", "As designed for")]
    basis = Table(
        "basis", "Design basis", columns, [[fact.topic, fact.name, fact.text] for fact in result.basis]
    )
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True, "nan_inf_to_errors": True}) as book:
        for table in (first, *tables, basis):
            sheet = _add_sheet(book, table.without_empty_columns(), first_row=1 if result.failure else 0)
            if result.failure:
                sheet.write_string(0, 0, FAILS, book.add_format({"bold": True, "font_color": _RED}))
                sheet.set_header(f"&C{FAILS}")
                sheet.set_tab_color(_RED)
    return file.getvalue()


def _add_sheet(book: Any, table: Table, first_row: int) -> Any:
    sheet = book.add_worksheet(table.title[:_LONGEST_TITLE])
    rows = table.rows[:_MOST_ROWS]
    wrapped = {"text_wrap": True, "valign": "top"}
    long_text = book.add_format(wrapped)
    plain = [book.add_format(_number_format(column)) for column in table.columns]
    bold = [book.add_format({**_number_format(column), **wrapped, "bold": True}) for column in table.columns]

    def write(place: int, values: Sequence[Any], formats: list[Any]) -> None:
        place += first_row
        for k, value in enumerate(values):
            if isinstance(value, str):  # whatever it starts with, it is no formula or link
                if formats is bold:
                    own = formats[k]
                elif len(value) > _WIDEST:
                    own = long_text
                else:
                    own = None
                text = _UNPRINTABLE.sub("?", value[:_LONGEST_CELL])
                if text.startswith("<r>"):  # in one piece, XlsxWriter would take it for markup
                    sheet.write_rich_string(place, k, text[0], text[1], text[2:])
                else:
                    sheet.write_string(place, k, text, own)
            elif value is not None:
                sheet.write(place, k, value, formats[k])

    for k, column in enumerate(table.columns):
        longest = max((len(row[k]) for row in rows[:_MEASURED_ROWS] if isinstance(row[k], str)), default=0)
        sheet.set_column(k, k, min(max(longest, min(len(column.heading), 24), 12), _WIDEST) + 3)
    sheet.freeze_panes(first_row + 1, 0)
    sheet.autofilter(first_row, 0, first_row + len(rows), max(len(table.columns) - 1, 0))
    write(0, [column.heading for column in table.columns], bold)
    for place, row in enumerate(rows, 1):
        write(place, row, plain)
    if table.totals:
        write(len(rows) + 1, table.totals, bold)
    if len(table.rows) > _MOST_ROWS:
        note = f"These are the first {_MOST_ROWS:,} of {len(table.rows):,} rows. All are in result.json."
        write(len(rows) + 2, [note], plain)
    return sheet


def _number_format(column: Column) -> dict[str, str]:
    pattern = "#,##0"
    if column.decimals:
        pattern += "." + "0" * column.decimals
    if column.is_share:
        pattern += "%"
    return {"num_format": pattern}
