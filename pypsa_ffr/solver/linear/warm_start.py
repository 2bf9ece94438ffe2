"""The passage between a `Basis` and one window's linear programme in HiGHS."""

import highspy
import numpy as np

from pypsa_ffr.solver.control import checked
from pypsa_ffr.solver.linear.basis import AT_LOWER, AT_UPPER, BASIC, Basis
from pypsa_ffr.solver.linear.lazy_rows import CUT, LazyRows
from pypsa_ffr.solver.linear.problem import TOLERANCE
from pypsa_ffr.solver.linear.tangents import Tangents

_CODES = np.array([highspy.HighsBasisStatus(code) for code in range(3)], object)


def start_from(
    basis: Basis, lazy: LazyRows, tangents: list[Tangents], is_held: np.ndarray, often: float
) -> None:
    """Give HiGHS `basis`, with only the equations and the rows that are likely to bind."""
    _add_likely_rows(basis, lazy, often)
    columns, (family, time, position) = lazy.window.columns, lazy.keys
    by_column = np.where(is_held, AT_LOWER, basis.columns[columns.time, columns.family])
    by_row = np.where(position == CUT, BASIC, basis.rows[time, family])
    for each in tangents:
        by_row[each.binding_rows] = AT_LOWER
    start = highspy.HighsBasis()
    start.col_status = _CODES[lazy.model.gather(by_column)].tolist()
    start.row_status = _CODES[by_row].tolist()
    # An alien basis may be singular or of the wrong size; HiGHS completes it.
    start.alien = start.valid = True
    checked(lazy.model.highs.setBasis(start))


def return_to(earlier: highspy.HighsBasis, highs: highspy.Highs) -> None:
    """Give `highs` a basis that it had before. Columns and rows may have been added since."""
    columns, rows = earlier.col_status, earlier.row_status
    earlier.col_status = columns + [_CODES[AT_LOWER]] * (highs.getNumCol() - len(columns))
    earlier.row_status = rows + [_CODES[BASIC]] * (highs.getNumRow() - len(rows))
    checked(highs.setBasis(earlier))


def _add_likely_rows(basis: Basis, lazy: LazyRows, often: float) -> None:
    """Those that bound in `basis`, or did in over the share `often` of the snapshots."""
    window = lazy.window
    rows, families = window.rows, window.problem.row_families
    binding = basis.rows[window.start : window.stop] != BASIC
    binding[:, :families] |= binding[:, :families].mean(axis=0) > often
    is_likely = binding[lazy.times - window.start, rows.family] | (rows.lower == rows.upper)
    if (cones := window.problem.cones) is not None:
        # Without its capacity, one unit after another would take all the load.
        is_likely |= cones.is_capacity[rows.family]
    lazy.add(is_likely)
    lazy.add_ratings(binding[:, families:])


def save_basis(
    basis: Basis,
    steps: slice,
    lazy: LazyRows,
    tangents: list[Tangents],
    x: np.ndarray,
    row_duals: np.ndarray,
) -> None:
    """Write HiGHS's basis at the solution `x` into `basis`, for the snapshots `steps`."""
    columns, highs, (family, time, position) = lazy.window.columns, lazy.model.highs, lazy.keys
    status, basic = highs.getBasicVariables()  # type: ignore[attr-defined]
    if status == highspy.HighsStatus.kError:  # it has no basis to give
        basic = np.zeros(0, int)
    is_basic = np.zeros(highs.getNumCol(), bool)
    is_basic[basic[basic >= 0]] = True
    by_column = np.where((x >= columns.upper - TOLERANCE) & (x != 0), AT_UPPER, AT_LOWER)
    by_column[lazy.model.spread(is_basic) > 0] = BASIC
    kept = columns.time < steps.stop
    basis.columns[columns.time[kept], columns.family[kept]] = by_column[kept]
    by_row = np.where(row_duals < 0, AT_UPPER, AT_LOWER)
    by_row[-1 - basic[basic < 0]] = BASIC
    kept = (time < steps.stop) & (position != CUT)
    basis.rows[steps], basis.known[steps] = BASIC, True
    basis.rows[time[kept], family[kept]] = by_row[kept]
    for i, each in enumerate(tangents):
        basis.keep_cuts(i, steps.start, steps.stop, each.worth_keeping(x, by_row == BASIC))
