"""The plots show the numbers that they are given, with units and legends."""

import io
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from study_systems import SAMPLE, limits, made_up, windy
from systems import generator, one_bus

import pypsa_ffr as ffr
from pypsa_ffr import physics, plots
from pypsa_ffr.results.report import CombinedReport
from pypsa_ffr.studies import load_study

NOT_MATH = r"_a $\broken{$ name"


@pytest.fixture(scope="module")
def study():
    return load_study(SAMPLE)


@pytest.fixture
def report(study):
    return study.report(0.3, 1)


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def lines(ax):
    return {line.get_label(): line for line in ax.lines}


def texts(figure):
    """All text, once the figure has been drawn."""
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    return [text.get_text() for text in figure.findobj(mpl.text.Text)]


def test_each_plot_has_units_and_a_legend_and_leaves_settings_alone(study, report):
    pyplot.close(pyplot.figure())  # lets matplotlib pick its backend
    before = dict(mpl.rcParams)
    single = [plots.cost(study), plots.wind_share(study), plots.trace(report)]
    single.append(plots.boundary(windy(), limits()))
    assert all(ax.get_xlabel().endswith(")") for ax in single)
    for ax in [*single, *plots.schedule(report).axes]:
        assert ax.get_ylabel().endswith(")") and ax.get_legend().get_texts()
    assert "per percentage point" in plots.mfv(study).images[0].colorbar.ax.get_ylabel()
    assert dict(mpl.rcParams) == before
    pyplot.close("all")


def test_cost_leaves_a_gap_and_shows_shedding_apart(ax):
    shed, insecure = (100, {"shedding_cost": 30}), (50, {"secure": False})
    plots.cost(made_up({(0, 2): shed, (0.5, 2): insecure, (1, 2): 60}), ax=ax)
    total, rest = (line.get_xydata() for line in ax.lines[:2])
    np.testing.assert_equal(total, [[0, 100], [50, np.nan], [100, 60]])
    np.testing.assert_equal(rest[:, 1], [70, np.nan, 60])


def test_the_heat_map_leaves_shedding_out(ax):
    shed = (100, {"shedding_cost": 30})
    plots.mfv(made_up({(0, 2): shed, (0.1, 2): 60, (0.2, 2): "failed"}), ax=ax)
    assert ax.images[0].get_array().tolist() == [[pytest.approx(1), None]]
    assert {"1", "0.9 to 1.1", "no value", "0–10"} <= set(texts(ax.figure))


@pytest.mark.parametrize("deadband", [0, 0.1])
def test_the_trace_starts_at_the_trip_and_reaches_the_nadir(report, ax, deadband):
    report = replace(report, settings=replace(report.settings, deadband=deadband))
    row = report.table.iloc[2]
    response = row.filter(like="response ").to_numpy(float)
    depth, _ = physics.nadir(
        row["inertia"], 30, response, report.services, row["damping"], 50, deadband
    )
    times, hertz = lines(plots.trace(report, "2030-01-01 02:00", ax=ax))["frequency"].get_data()
    assert (times[0], hertz[0]) == pytest.approx((0, 50))
    assert (50 - hertz[1]) / times[1] == pytest.approx(row["rocof"], rel=0.05)
    assert 50 - hertz.min() == pytest.approx(depth, abs=1e-4)


def test_the_tree_lies_just_above_the_exact_boundary(ax):
    drawn = lines(plots.boundary(windy(), limits(), ax=ax))
    ratio = drawn["tree"].get_ydata() / drawn["exact"].get_ydata()
    assert 1 - 1e-6 <= np.nanmin(ratio) <= np.nanmax(ratio) < 1.02


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(["now"]),
        pd.to_datetime(
            ["2030-01-01 00:00", "2030-01-01 01:00", "2030-01-01 02:00", "2030-06-01 00:00"]
        ),
        pd.MultiIndex.from_product([[NOT_MATH, "wet"], [1, 2]]),
    ],
)
def test_any_snapshots_and_missed_limits(report, index, ax):
    table = report.table.iloc[: len(index)].set_axis(index)
    table = table.assign(nadir=np.inf, nadir_shortfall=1.0, secure=False, contingency=NOT_MATH)
    report = replace(report, table=table, settings=replace(report.settings, name=NOT_MATH))
    figure = plots.schedule(report, figure=Figure())
    assert len(lines(figure.axes[3])["limit missed"].get_xdata()) == len(index)
    assert any(f"0 of {len(index)} snapshots are secure" in text for text in texts(figure))
    assert any("broken" in text for text in texts(plots.trace(report, index[-1], ax=ax).figure))


def test_a_provider_has_one_colour_in_every_plot():
    n = windy(2)
    n.generators.loc[n.generators["committable"], "carrier"] = ["steam"] * 3 + ["gas"] * 5
    ffr.add_data_center(n, "depot", "grid", 10, flexible_share=0.5)
    grid = {"flexible_share": [0, 0.3], "data_centers": "campus"}
    study = ffr.sweep(n, limits(), workers=1, progress=False, **grid)
    seen = set()
    for report in (study.report(0, 2), study.report(0.3, 2)):
        stack = plots.schedule(report, figure=Figure()).axes[1].collections
        seen |= {(area.get_label(), mpl.colors.to_hex(area.get_facecolor()[0])) for area in stack}
        power = lines(plots.trace(report, ax=Figure().subplots()).figure.axes[1])
        seen |= {(name, line.get_color().lower()) for name, line in power.items()}
        relief = report.table["damping"].max() * 0.8
        total, _ = (power.pop(name).get_ydata() for name in ("all, with damping", "loss"))
        assert sum(line.get_ydata() for line in power.values()) == pytest.approx(total, abs=relief)
    names, colours = zip(*seen, strict=True)
    assert sorted(names) == ["all, with damping", "campus", "depot", "gas", "loss", "steam"]
    assert len(set(colours)) == 6


def test_the_boundary_has_curves_when_units_are_the_contingency(ax):
    n = windy()
    generator(n, "nuclear", 400, 5, contingency=True)
    drawn = lines(plots.boundary(n, limits(loss=None), ax=ax))
    exact, cuts = drawn["exact"].get_ydata(), drawn["envelope"].get_ydata()
    assert np.isfinite(exact).mean() > 0.5 and 1 - 1e-6 <= np.nanmin(cuts / exact) < 1.05
    assert "generators" in ax.get_ylabel()
    with pytest.raises(ffr.InputError, match="no boundary to draw"):
        plots.boundary(windy(), limits(loss=400, nadir_method="envelope"), ax=ax)


def test_a_scenario_name_stays_text(ax):
    plots.cost(made_up({(0, 2): 9}, NOT_MATH), scenario=NOT_MATH, ax=ax)
    assert r"System cost: _a \$\broken{\$ name" in texts(ax.figure)


def test_several_areas(report, ax):
    both = CombinedReport({"a": report, "b": report})
    assert len(plots.schedule(both, figure=Figure()).axes) == 8
    assert "frequency" in lines(plots.trace(both, area="b", ax=ax))
    with pytest.raises(ffr.InputError, match="pick one with area="):
        plots.trace(both)


def test_bad_input(study, report):
    for plot, message in [
        (lambda: plots.trace(report, "1999-01-01"), "snapshot is '1999-01-01'"),
        (lambda: plots.schedule(report.table), r"security\.verify"),
        (lambda: plots.cost(study, scenario="2030"), "the study has none"),
        (lambda: plots.mfv(made_up({(0, 2): 9})), "two or more"),
        (lambda: plots.boundary(one_bus(), limits(nadir_max=None)), "nadir_max is None"),
    ]:
        with pytest.raises(ffr.InputError, match=message):
            plot()
