"""The fast route: one model for the whole horizon, walked in windows with HiGHS.

1. **Shrink.** Line flows and shut-downs are eliminated, and output is counted from a unit's
   minimum. A line rating, or a row that was slack the day before, enters only once it is broken.
2. **Relax.** Each window is a day and half a day ahead; a day is 24 to 96 snapshots. Rows that
   reach outside it are priced by their duals, which prove the lower bound by weak duality. Up to
   eight days are then relaxed as a whole.
3. **Round.** A dive rounds each window with the earlier ones fixed, so minimum times, ramps and
   storage levels hold across seams. An infeasible window is widened until it has a schedule or
   provably has none. Stretches of up to 24 days run on separate threads, and are solved again
   where they disagree.
4. **Search**, first where the cost is furthest from the bound. Moves switch one to three units over
   a run of hours; planes from earlier dispatches screen them, and a dispatch confirms them.
   Branch-and-bound follows in a small model, for a small `gap`, or if the cost is still far off.
   SingletonRows count trials and nodes, so results repeat.
5. **Dispatch** with the commitment fixed, for the prices.
6. **Audit.** With kinds of response, a snapshot whose nadir fails has its cuts moved past the
   failing point, and is solved again with its neighbours, up to six times. The bound is that of
   the first cuts.

A relaxation in blocks of several hours plans storage of more than 12 h, and prices each constraint
over the horizon, such as a CO₂ cap. Windows follow those levels and pay those prices. Dispatches at
neighbouring prices are then mixed to meet each cap exactly.

A simplex run that stalls is repeated from cold, and then by interior points. If a window still ends
in doubt, the model is solved in one piece.
"""

from typing import Any

from pypsa_ffr.moved import attribute
from pypsa_ffr.solver.api import Solution, solve

__all__ = ["Solution", "solve"]


def __getattr__(name: str) -> Any:
    return attribute(__name__, name)
