"""Loading ANDES, so that it leaves the process and the working folder as they were."""

import logging
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from pypsa_ffr.errors import InputError, MissingExtraError, SimulationError
from pypsa_ffr.files import atomic_path
from pypsa_ffr.simulation.operating_point.ac_grid import BASE_MVA

STEP = 1 / 32  # s. Exact in binary, or rounding would leave steps too short to converge.

_OPTIONS = {
    "System.mva": BASE_MVA,
    # Constant power. By default ANDES turns loads into impedances, which flatters the frequency.
    **{"PQ.p2p": 1, "PQ.p2z": 0, "PQ.pq2z": 0},
    **{"TDS.tstep": STEP, "TDS.no_tqdm": 1},
    "TDS.criteria": 0,  # ANDES's stability check would count the angle of a tripped machine.
}
_GENERATE = """
import compileall, sys, andes
andes.System(default_config=True, no_undill=True, pycode_path=sys.argv[1]).prepare(True, nomp=True)
compileall.compile_dir(sys.argv[1])
"""


def load_andes() -> ModuleType:
    try:
        import andes
    except ImportError as error:
        raise MissingExtraError(
            f"Simulating needs ANDES ({error}). Install the extra 'andes': pip install "
            '"pypsa_ffr[andes]", or in a clone pip install ".[andes]".'
        ) from error
    return andes


@contextmanager
def new_system(case: dict[str, list[dict[str, Any]]], f_nom: float) -> Iterator[Any]:
    """An ANDES system with the devices of `case`, to be used within the block."""
    andes = load_andes()
    _generate_code(Path(andes.utils.paths.get_pycode_path()))
    options = [f"{key}={value}" for key, value in (_OPTIONS | {"System.freq": f_nom}).items()]
    with _quiet(), np.errstate():  # ANDES sets NumPy's handling of errors.
        system = andes.System(default_config=True, no_output=True, config_option=options)
        np.seterr(all="ignore")
        for model, rows in case.items():
            for row in rows:
                system.add(model, dict(row))
        if not system.setup():
            raise SimulationError("ANDES could not set up the case; its log says why.")
        yield system


def _generate_code(folder: Path) -> None:
    """Make the code that ANDES keeps for its models, unless it is there.

    ANDES would write it in place, where a second process could load half of it.
    """
    if folder.is_dir() and any(folder.iterdir()):
        return
    try:
        with atomic_path(folder) as draft:
            command = [sys.executable, "-P", "-c", _GENERATE, str(draft)]
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                raise SimulationError(f"ANDES could not generate its code: {done.stderr[-500:]}")
    except (OSError, InputError):
        if not (folder / "__init__.py").is_file():  # Else another process was faster.
            raise


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence ANDES for a while, unless its logger was given a level."""
    logger = logging.getLogger("andes")
    level = logger.level
    logger.setLevel(level or logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
