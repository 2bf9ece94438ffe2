"""A table of attributes, set on a network."""

import numpy as np
import pandas as pd
import pytest
from systems import generator, one_bus

import pypsa_ffr as ffr


@pytest.fixture
def n():
    n = one_bus([100, 100])
    generator(n, "a", 100, 10, carrier="CCGT", inertia_constant=1.0, response_max_pu=0.1)
    generator(n, "001", 100, 10, carrier="CCGT")
    generator(n, "dam", 100, 10, carrier="hydro")
    n.add("StorageUnit", "dam", bus="grid", p_nom=10, carrier="hydro")
    return n


@pytest.fixture
def load(tmp_path):
    def load(n, text):
        (tmp_path / "units.csv").write_text(text)
        ffr.load_attributes(n, tmp_path / "units.csv")

    return load


def test_a_name_overrides_a_carrier_and_an_empty_cell_sets_nothing(n, load):
    load(n, "name,carrier,inertia_constant,response_max_pu\n001,,3,25%\n,ccgt,5,\n,hydro,4,\n")
    assert n.generators.inertia_constant.tolist() == [5, 3, 4]
    np.testing.assert_equal(n.generators.response_max_pu.tolist(), [0.1, 0.25, np.nan])
    assert n.storage_units.inertia_constant.tolist() == [4]


def test_the_component_or_the_attribute_settles_a_shared_name(n, load):
    load(n, "component,name,always_online,contingency\nstorage_units,dam,yes,\n,dam,,yes\n")
    assert n.storage_units.always_online["dam"] and "always_online" not in n.generators
    assert n.generators.contingency["dam"] and "contingency" not in n.storage_units


def test_kinds_are_text(n, load):
    load(n, "name,carrier,Response Kind,inertia_constant\n,CCGT,gas turbine,\n001,,mine,3\na,,,4\n")
    assert n.generators.response_kind.tolist() == ["gas turbine", "mine", ""]


def test_every_scenario_is_set(n, load):
    n.set_scenarios({"low": 0.5, "high": 0.5})
    load(n, "name,inertia_constant\n001,3\n")
    assert n.generators.inertia_constant.xs("001", level="name").tolist() == [3, 3]


def test_deferred_work_follows_the_flexible_share(n, load):
    ffr.add_data_center(n, "campus", "grid", 40, flexible_share=0.5, deadline=1)
    load(n, "name,flexible_share\ncampus,0.25\n")
    assert n.links_t.p_min_pu["campus deferral"].tolist() == [-0.25, -0.25]


def test_all_faults_are_listed_and_nothing_changes(n, load):
    before = n.generators.copy()
    rows = [",a,,7", ",,CGT,5", ",dam,,4", "Genrator,a,,5", ",town,,5", ",001,,-1", ",zzz,,1"]
    with pytest.raises(ffr.InputError) as caught:
        load(n, "\n".join(["component,name,carrier,inertia_constant", *rows]))
    expected = [
        "line 3: no unit has the carrier 'CGT'; correct or remove the row. Did you mean 'CCGT'?",
        "line 4: 'dam' may be Generator 'dam', StorageUnit 'dam'",
        "Did you mean 'Generator'?",
        "line 6: a Load has no inertia_constant",
        "line 7: inertia_constant is -1",
        "line 8: no unit has the name 'zzz'",
    ]
    for words, fault in zip(expected, caught.value.faults, strict=True):
        assert words in fault
    pd.testing.assert_frame_equal(n.generators, before)
