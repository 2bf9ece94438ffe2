"""PyPSA's example networks, from the folder that FFR_TEST_NETWORKS names."""

import os
from pathlib import Path

import pypsa
import pytest

import pypsa_ffr as ffr
from pypsa_ffr.cli import main


def find(name):
    path = Path(os.environ.get("FFR_TEST_NETWORKS", "")) / name
    if not path.exists():
        pytest.skip(f"set FFR_TEST_NETWORKS to a folder that holds {name}")
    return path


@pytest.mark.parametrize(("name", "preset"), [("pypsa-gb", "GB"), ("model-energy.nc", "Ireland")])
def test_one_command_gives_a_secure_day(tmp_path, name, preset):
    options = ["--typical", "--preset", preset, "--days", "1", "--output", str(tmp_path)]
    assert main(["run", str(find(name)), *options]) == 0
    assert main(["verify", str(tmp_path / "solved.nc")]) == 0


@pytest.mark.parametrize(
    ("name", "bus", "loss", "snapshots"),
    [
        ("ac-dc-meshed", "London", 100, 10),
        ("storage-hvdc", "0", 100, 12),
        ("stochastic-network", "DE", 0.05, 16),
        ("scigrid-de", "1", 1500, 24),
    ],
)
def test_solves_and_verifies(optimize, name, bus, loss, snapshots):
    n = pypsa.Network(find(f"{name}.nc"))
    ffr.set_typical_attributes(n)
    ffr.add_data_center(n, "campus", bus, p_nom=min(loss, 100), flexible_share=0.3)
    if "co2_limit" in n.global_constraints.index:
        # The cap leaves too little gas spinning, so the planner needs something to invest in.
        battery = {"p_nom_extendable": True, "capital_cost": 500, "cyclic_state_of_charge": True}
        services = {"grid_forming": True, "inertia_constant": 5.0, "response_max_pu": 1.0}
        n.add("StorageUnit", "battery", bus=bus, **battery, **services)
    security = ffr.FrequencySecurity(loss=loss, rocof_max=1, nadir_max=0.8, qss_max=0.5)
    optimize(n, security, snapshots=n.snapshots[:snapshots], mip_rel_gap=0.005)
    report = security.verify(n)
    assert report.secure, report
    assert len(report.table) == snapshots * max(len(n.scenarios), 1)
