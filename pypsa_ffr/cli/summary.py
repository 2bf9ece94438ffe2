"""Results as text for the terminal."""

import pandas as pd
import pypsa

from pypsa_ffr.solver import Solution
from pypsa_ffr.studies.solving.totals import summarize, totals

_FORMATS = {
    **dict.fromkeys(("cost", "shedding_cost", "constraints", "cuts"), "{:,.0f}"),
    **dict.fromkeys(("saving", "value_per_mw_year"), "{:,.0f}"),
    **dict.fromkeys(("mfv", "mfv_low", "mfv_high", "mfv_shedding", "seconds"), "{:,.1f}"),
    **dict.fromkeys(
        ("flexible_share", "trip_share", "share_from", "share_to", "response_time"), "{:g}"
    ),
    **dict.fromkeys(("wind_share", "pass_rate"), "{:.1%}"),
    "mean_error": "{:.3%}",
    "worst_nadir": "{:.4f}",
}


def of_solution(n: pypsa.Network, solution: Solution, asked_gap: float | None = None) -> str:
    """Cost, wind and response, and then the audit."""
    assert solution.report is not None
    figures = summarize(totals(n, solution, solution.report.areas))
    gap = f"at most {solution.gap:.2%} above the optimum"
    is_missed = asked_gap is not None and not solution.gap_reached
    missed = f"; you asked for {asked_gap:.2%}" if is_missed else ""
    lines = {
        "cost": f"{solution.cost:,.2f} ({gap}{missed})",
        "wind share": f"{figures['wind_share']:.1%} ({figures['curtailment']:,.0f} MWh curtailed)",
        "load shed": f"{figures['load_shed']:,.0f} MWh",
        "data centres": f"{figures['data_center_response']:,.0f} MW of response on average",
    }
    body = "".join(f"\n  {name:<13} {text}" for name, text in lines.items())
    return f"\nSolved in {solution.seconds:.0f} s{body}\n\n{solution.report!r}"


def of_table(table: pd.DataFrame, columns: list[str]) -> str:
    formats = {name: _FORMATS[name].format for name in columns if name in _FORMATS}
    return table[columns].to_string(index=False, formatters=formats, na_rep="-")
