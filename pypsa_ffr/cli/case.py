"""The network and the limits that the arguments describe."""

import logging
from argparse import ArgumentTypeError, Namespace
from copy import copy
from functools import partial
from pathlib import Path
from typing import cast

import pandas as pd
import pypsa

from pypsa_ffr.cli import readers
from pypsa_ffr.cli.console import with_options
from pypsa_ffr.cli.limits import read_security
from pypsa_ffr.cli.network_file import open_network
from pypsa_ffr.cli.period import WEEK, choose_snapshots, span
from pypsa_ffr.cli.values import positive
from pypsa_ffr.errors import InputError, listing
from pypsa_ffr.examples import ieee118
from pypsa_ffr.files.profiles.units import SizeNeeded, UnitNeeded
from pypsa_ffr.hooks import Chain
from pypsa_ffr.network.edit.data_centers import (
    add_data_center,
    data_centers,
    set_data_centers,
    sizes,
)
from pypsa_ffr.network.edit.retiming import retime_blocks
from pypsa_ffr.network.edit.typical import set_governors, set_typical_attributes
from pypsa_ffr.network.tables import Tables
from pypsa_ffr.studies.solving.sample_weeks import labelled, split

logger = logging.getLogger(__name__)

FLEXIBLE_SHARE = 0.3  # of a data centre that is added
_LEAST_PEAK = 0.05  # per unit; a profile that peaks lower is probably that of a smaller site


def load(path: Path | None, scenario: str | None) -> pypsa.Network:
    """A user's network, or a scenario of the shipped case."""
    if path is None:
        return ieee118(scenario or "benchmark")
    if scenario is not None:
        raise InputError(f"--scenario is for the shipped case; leave out either it or {path}.")
    return open_network(path)


def one_case(args: Namespace, whole: bool) -> tuple[pypsa.Network, Chain]:
    """The case of `run` and `compare`: a week, unless `whole` or --days says otherwise."""
    n = load(args.network, args.scenario)
    n, security, _ = prepare(n, args, None if whole or n.has_periods else WEEK)
    set_options(n, args, "flexible_share", "response_time", "trip_share")
    if args.response_time is not None:
        security = security.with_areas(
            partial(retime_blocks, n, data_centers(n), args.response_time)
        )
    return n, security


def solved_case(args: Namespace) -> tuple[pypsa.Network, Chain]:
    """The case of `verify` and `simulate`."""
    n = open_network(args.network)
    security = read_security(n, args)
    set_attributes(n, args)
    set_options(n, args, "trip_share")
    return n, security


def prepare(
    n: pypsa.Network, args: Namespace, days: float | None
) -> tuple[pypsa.Network, Chain, tuple[str, ...]]:
    """An unsolved copy of `n` on the chosen period, edited as the options say, and its hook.

    The doubts about that period come last.
    """
    security = labelled(read_security(n, args), n.snapshots)
    snapshots = choose_snapshots(n, args.start, args.days or days)
    _introduce(n, snapshots)
    (part,) = split(n, snapshots, None)
    for doubt in part.doubts:
        logger.warning(doubt)
    n, added = part.n, _add_data_centers(part.n, args)
    set_attributes(n, args)
    if (profile := _read_profile(n, args, added)) is not None:
        _set_on_all(n, {"profile": profile})
        print(f"Profile: {profile.name!r} of {args.profile}, {profile.mean():.1%} on average")
    return n, security, part.doubts


def set_attributes(n: pypsa.Network, args: Namespace) -> None:
    """Typical values where the network has none, the user's table, and kinds for the rest."""
    if args.typical:
        print(f"{set_typical_attributes(n)!r}\n")
    readers.set_attributes(n, args)
    if args.dynamics == "governors":
        kinds = set_governors(n).replace({"response_kind": {"": "(ramp)"}})
        print(f"Kinds of response:\n{kinds.to_string(index=False)}\n")


def _introduce(n: pypsa.Network, snapshots: pd.Index) -> None:
    count = f"{len(snapshots)} of {len(n.snapshots)} snapshots"
    print(f"{n.name or 'Network'}: {count}, {span(snapshots)}")


def _add_data_centers(n: pypsa.Network, args: Namespace) -> list[str]:
    ups = {name: value for name in ("ups_p_nom", "ups_hours") if (value := getattr(args, name))}
    if ups and not (args.data_center and args.ups_p_nom):
        raise InputError("A battery needs --ups-p-nom MW, and a site from --data-center BUS MW.")
    if not (sites := args.data_center):
        return []
    buses, texts = zip(*sites, strict=True)
    try:
        p_nom = [positive(text) for text in texts]
    except ArgumentTypeError as error:
        raise InputError(f"--data-center takes a bus and then MW: {error}.") from error
    taken = Tables(n).names("Load")
    numbered = (f"data center {i + 1}" for i in range(len(taken) + len(sites)))
    names = [name for name in numbered if name not in taken][: len(sites)]
    add_data_center(n, names, list(buses), p_nom, flexible_share=FLEXIBLE_SHARE, **ups)
    return names


def _read_profile(n: pypsa.Network, args: Namespace, added: list[str]) -> pd.Series | None:
    """The --profile per unit, if there is one.

    A file in MW or MWh is divided by the size of the sites `added`, or else of all data centres.
    """
    try:
        return readers.profile(args, n.snapshots)
    except InputError as error:
        asked = error.__cause__
        if not isinstance(asked, SizeNeeded | UnitNeeded):
            raise
        known = sorted({*sizes(n, pd.Index(added) if added else data_centers(n)).tolist()} - {0})
        if len(known) > 1 and isinstance(asked, SizeNeeded):
            differ = listing(f"{size:g} MW" for size in known)
            raise InputError(f"The data centres differ in size: {differ}. {error}") from error
        if len(known) != 1:
            raise
        if isinstance(asked, UnitNeeded):
            question = str(asked).removesuffix(UnitNeeded.ALSO_SIZE)
            hints = {"unit=": "--profile-option unit=VALUE"}
            raise InputError(with_options(question, hints)) from error
    return _read_with_size(args, n.snapshots, known[0])


def _read_with_size(args: Namespace, snapshots: pd.Index, size: float) -> pd.Series:
    sized = copy(args)
    sized.profile_option = [*args.profile_option, ("p_nom", str(size))]
    print(f"Reading {args.profile} as the load of a site of {size:g} MW")
    profile = cast(pd.Series, readers.profile(sized, snapshots))
    if profile.max() < _LEAST_PEAK:
        raise InputError(
            f"{args.profile} reaches only {profile.max() * size:.3g} MW, for a site of {size:g} "
            "MW. Give the size of the site that it describes with --profile-option p_nom=MW."
        )
    return profile


def set_options(n: pypsa.Network, args: Namespace, *attrs: str) -> None:
    """Give every data centre those of `attrs` that the options set."""
    _set_on_all(n, {attr: value for attr in attrs if (value := getattr(args, attr)) is not None})


def _set_on_all(n: pypsa.Network, values: dict[str, float | pd.Series]) -> None:
    if not values:
        return
    if (centers := data_centers(n)).empty:
        options = " and ".join(f"--{attr.replace('_', '-')}" for attr in values)
        raise InputError(
            f"The network has no data centre for {options}; add one with --data-center BUS MW."
        )
    set_data_centers(n, centers, **values)
