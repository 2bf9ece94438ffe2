"""The rows of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from bisect import bisect
from collections.abc import Collection
from datetime import date, time, timedelta
from typing import Any

from pypsa_ffr.errors import InputError, listing, suggestion
from pypsa_ffr.files.tables.header import HEAD, Cell, Rows, find_header, key
from pypsa_ffr.files.tables.text import FilePath

MAX_UNPACKED_MB = 200

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
# A formula with no stored result, which openpyxl would give as an empty cell.
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


def workbook_rows(
    path: FilePath, data: bytes, expected: Collection[str], sheet: str | None, max_cells: int
) -> Rows:
    """The rows of `sheet`, or of the only sheet that holds a table."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and extensions
            _check_archive(path, data)
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            chosen = _choose(path, book, expected, sheet, max_cells)
            return _fill_merged(chosen, _rows(path, chosen, max_cells))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class for a damaged file
        raise InputError(f"{path} is damaged, or not an xlsx workbook: {error}") from error


def _check_archive(path: FilePath, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_MB * 10**6:
            raise InputError(f"{path} unpacks to more than the limit of {MAX_UNPACKED_MB} MB.")
        for name in archive.namelist():
            if "worksheets/" in name and (found := _UNCALCULATED.search(archive.read(name))):
                raise InputError(
                    f"{path}: the formula in cell {found[1].decode()} has no stored result. "
                    "Open the workbook in a spreadsheet program and save it."
                )


def _choose(
    path: FilePath, book: Any, expected: Collection[str], name: str | None, max_cells: int
) -> Any:
    titles = [sheet.title for sheet in book.worksheets]
    if name is not None:
        if found := [title for title in titles if key(title) == key(name)]:
            return book[name if name in found else found[0]]
        raise InputError(
            f"{path} has no sheet {name!r}, only {listing(titles)}.{suggestion(name, titles)}"
        )
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    heads = {sheet.title: _rows(path, sheet, max_cells, last=HEAD) for sheet in visible}
    headers = {title: find_header(rows, expected) for title, rows in heads.items()}
    tables = [title for title, (hits, _) in headers.items() if hits]
    tables = tables or [title for title, (_, line) in headers.items() if line] or titles[:1]
    if len(tables) > 1:
        raise InputError(f"{path} has tables on the sheets {listing(tables)}. Choose with sheet=.")
    return book[tables[0]]


def _rows(path: FilePath, sheet: Any, max_cells: int, last: int | None = None) -> Rows:
    sheet.reset_dimensions()  # Some programs store a wrong size, which would cut the table.
    rows: Rows = {}
    count = 0
    for line, row in enumerate(sheet.iter_rows(max_row=last), start=1):
        count += len(row) or 1
        if count > max_cells:
            raise InputError(f"{path} has more cells than the limit of {max_cells:,}.")
        cells = [as_cell(cell.value, cell.number_format or "") for cell in row]
        if any(cell != "" for cell in cells):
            rows[line] = cells
    return rows


def _fill_merged(sheet: Any, rows: Rows) -> Rows:
    """Give each row the value of a cell that is merged down over it."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:  # A read-only sheet has no public list of merged cells.
        merged = _MERGED.findall(source.read())
    lines = list(rows)
    for letters, first, last in merged:
        column = column_index_from_string(letters.decode()) - 1
        for value in rows.get(int(first), [])[column : column + 1]:
            for line in lines[bisect(lines, int(first)) : bisect(lines, int(last))]:
                rows[line] += [""] * (column + 1 - len(rows[line]))
                rows[line][column] = value
    return rows


def as_cell(value: object, style: str = "") -> Cell:
    """A cell as the spreadsheet shows it, but with all its digits."""
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    if "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return f"{100 * value:.15g}%"
    if isinstance(value, int):
        return str(value).zfill(len(style) if set(style) == {"0"} else 0)
    return value
