"""Typical inertia and response by carrier. docs/presets.md gives the table and its source."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
import pypsa

from pypsa_ffr.errors import InputError


class _Typical(NamedTuple):
    inertia_constant: float  # s
    response_max_pu: float
    response_delay: float = 0.5  # s
    response_time: float = 10.0  # s


_ATTRIBUTES = list(_Typical._fields)

# A pattern must match the whole of a carrier's plain name, so that nothing is guessed.
_TECHNOLOGIES = {
    r"nuclear|smr": _Typical(5.0, 0.0),
    r"(gas )?(ccgt|cc|combined cycle)|natural gas combined cycle": _Typical(5.0, 0.25),
    r"(gas |h2 )?ocgt|(natural )?gas|(gas|h2|hydrogen) (ct|turbine)": _Typical(2.8, 0.25),
    r"oil|diesel": _Typical(2.8, 0.25),
    r"(hard |brown )?coal|lignite": _Typical(3.0, 0.1),
    r"(solid )?biomass|biogas|waste|geothermal|(.+ )?chp": _Typical(2.8, 0.0),
    r"(storage |reservoir )?hydro|phs|pumped (hydro|storage)": _Typical(3.5, 0.25),
    r"ror|run of river": _Typical(3.5, 0.0),
    r"(home )?battery( storage| discharger)?|bess|li ion": _Typical(0.0, 1.0, 0.2, 1.0),
}
_NO_PROVIDER = (
    r"(.+ )?(on|off)?wind( .+)?|solar( .+)?|(.+ )?pv|load( shedding)?|shedding|voll"
    r"|(hv)?dc|b2b|(.+ )?charger|v2g|h2|(h2 )?fuel cell"
)
_ELECTRIC_BUS = r"|ac|low voltage|electricity|electric|elec|el|power"


@dataclass(frozen=True, eq=False)
class TypicalAttributes:
    """What `set_typical_attributes` did. Print it for a summary.

    Attributes
    ----------
    set
        A row for each component that was changed, with the values written. NaN marks a
        value that was kept.
    unrecognised
        `component`, `carrier` and `count` of those that feed an electricity bus, but whose
        carrier is unknown.
    skipped
        The same for those that get nothing on purpose: wind, solar, load shedding, HVDC,
        and whatever does not feed an electricity bus.
    """

    set: pd.DataFrame
    unrecognised: pd.DataFrame
    skipped: pd.DataFrame

    def __repr__(self) -> str:
        groups = self.set.groupby(["component", "carrier", *_ATTRIBUTES], dropna=False)
        sections = {
            "Set": groups["name"].nunique().reset_index(name="count"),
            "Skipped (no provider, or not feeding an electricity bus)": self.skipped,
            "Not recognised (set their attributes yourself)": self.unrecognised,
        }
        return "\n\n".join(f"{title}:{_text(table)}" for title, table in sections.items())


def set_typical_attributes(n: pypsa.Network, overwrite: bool = False) -> TypicalAttributes:
    """Fill in inertia and response by carrier, on Generators, StorageUnits and Links.

    It writes `inertia_constant`, `response_max_pu`, `response_delay` and `response_time`.

    Parameters
    ----------
    n
        The network, which is changed in place.
    overwrite
        Whether to replace values that are not NaN on the components that it recognises.

    Examples
    --------
    >>> n = pypsa.Network()
    >>> _ = n.add("Bus", "grid")
    >>> _ = n.add("Generator", ["a", "b"], bus="grid", carrier=["CCGT", "tidal"])
    >>> set_typical_attributes(n).unrecognised.carrier.tolist()
    ['tidal']
    >>> n.generators.inertia_constant.tolist()
    [5.0, nan]
    """
    if not isinstance(n, pypsa.Network):
        raise InputError(f"n is a {type(n).__name__}: give a pypsa.Network.")
    electric = _electric_buses(n)
    changed, unknown, skipped = {}, {}, {}
    for component in ("Generator", "StorageUnit", "Link"):
        static = n.components[component].static
        names = _plain(static.carrier)
        candidate = _feeds(static, component, electric) & ~names.str.fullmatch(_NO_PROVIDER)
        values = _typical_values(names.where(candidate, ""))
        unknown[component] = static.carrier[candidate & values.inertia_constant.isna()]
        skipped[component] = static.carrier[~candidate]
        changed[component] = _write(static, values, overwrite)
    written = pd.concat(changed, names=["component", *n.components["Bus"].static.index.names])
    return TypicalAttributes(written.reset_index(), _counts(unknown), _counts(skipped))


def _plain(carriers: pd.Series) -> pd.Series:
    """Lower-case words, without a duration ("4hr_") or carbon capture ("-95CCS", " CC")."""
    words = carriers.fillna("").astype(str).str.lower().str.replace(r"[\W_]+", " ", regex=True)
    return words.str.strip().str.replace(r"^\d+hr | \d*ccs$|(?<=chp) cc$", "", regex=True)


def _electric_buses(n: pypsa.Network) -> pd.Index:
    """Buses whose carrier is a name for AC electricity, or that an AC line or transformer joins."""
    carriers = _plain(n.components["Bus"].static.carrier)
    names = carriers.index.get_level_values("name")
    branches = [n.components[component].static for component in ("Line", "Transformer")]
    wired = names.isin([bus for table in branches for bus in (*table.bus0, *table.bus1)])
    return names[carriers.str.fullmatch(_ELECTRIC_BUS) | (wired & (carriers != "dc"))]


def _feeds(static: pd.DataFrame, component: str, electric: pd.Index) -> pd.Series:
    """Whether each row produces electricity, and does not merely move or consume it."""
    if component == "Link":
        return static.bus1.isin(electric) & ~static.bus0.isin(electric)
    return static.bus.isin(electric) & (static.sign > 0)


def _typical_values(names: pd.Series) -> pd.DataFrame:
    """The values for each plain carrier name; NaN where it is unknown."""
    known = {
        name: typical
        for name in names.unique()
        for pattern, typical in _TECHNOLOGIES.items()
        if re.fullmatch(pattern, name)
    }
    table = pd.DataFrame(list(known.values()), index=list(known), columns=_ATTRIBUTES, dtype=float)
    return table.reindex(names.to_numpy()).set_axis(names.index)


def _write(static: pd.DataFrame, values: pd.DataFrame, overwrite: bool) -> pd.DataFrame:
    """Write `values` into `static`, and return those that were written, with their carrier."""
    present = static.reindex(columns=_ATTRIBUTES)
    if not overwrite:
        values = values.where(present.isna())
    for attribute, column in values.dropna(axis=1, how="all").items():
        static[attribute] = column.where(column.notna(), present[attribute])
    written = values.dropna(how="all")
    return written.assign(carrier=static.carrier.loc[written.index])[["carrier", *_ATTRIBUTES]]


def _counts(carriers: dict[str, pd.Series]) -> pd.DataFrame:
    """The number of components by type and carrier, counted once over all scenarios."""
    rows = {
        (component, carrier, name)
        for component, series in carriers.items()
        for name, carrier in zip(series.index.get_level_values(-1), series.fillna(""), strict=True)
    }
    table = pd.DataFrame(list(rows), columns=["component", "carrier", "name"])
    return table.groupby(["component", "carrier"]).size().reset_index(name="count")


def _text(table: pd.DataFrame) -> str:
    if table.empty:
        return " none"
    return "\n" + table.replace({"carrier": {"": "(none)"}}).to_string(index=False, na_rep="kept")
