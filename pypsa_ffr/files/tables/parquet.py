"""The cells of a Parquet file."""

import io
from decimal import Decimal

import pandas as pd

from pypsa_ffr.errors import InputError
from pypsa_ffr.files.tables.header import Cell
from pypsa_ffr.files.tables.text import FilePath
from pypsa_ffr.files.tables.workbook import as_cell


def parquet_cells(path: FilePath, data: bytes, max_cells: int) -> pd.DataFrame:
    """The file's columns, with its rows numbered from 1."""
    import polars as pl  # linopy needs it too; recent pyarrow does not run on NumPy 1.

    try:
        scan = pl.scan_parquet(io.BytesIO(data))
        length = scan.select(pl.len()).collect().item()
        if length * len(scan.collect_schema()) > max_cells:
            raise InputError(f"{path} has more cells than the limit of {max_cells:,}.")
        frame = scan.select(pl.exclude(_row_numbers(scan.collect_schema()))).collect()
        columns = {c.name: [_cell(value) for value in c.to_list()] for c in frame.iter_columns()}
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(
            f"{path} is damaged, or Parquet of a kind that cannot be read ({str(error)[:150]}). "
            "Export it again, or as CSV."
        ) from error
    if not length or not columns:
        raise InputError(f"{path} has no rows of values.")
    return pd.DataFrame(columns, pd.RangeIndex(1, length + 1, name="line"), dtype=object)


def _row_numbers(schema: dict) -> list[str]:
    """The columns in which pandas stored an index of plain numbers."""
    return [
        name for name, kind in schema.items() if name.startswith("__index_") and kind.is_integer()
    ]


def _cell(value: object) -> Cell:
    return "" if value != value else as_cell(float(value) if isinstance(value, Decimal) else value)
