"""The HTML report and the CSV files beside it."""

import base64
import csv
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib import pyplot
from study_systems import SAMPLE, made_up

import pypsa_ffr as ffr
from pypsa_ffr.files.writing.safe_csv import as_csv, unescape
from pypsa_ffr.studies import load_study


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.tags if attribute in attrs]


def test_the_report_is_whole_and_self_contained(tmp_path):
    study, open_figures = load_study(SAMPLE), pyplot.get_fignums()
    methods = pd.DataFrame({"pass_rate": [0.972]}, pd.Index(["pla"], name="method"))
    page = Page(study.to_html(tmp_path / "new" / "report.html", methods))

    assert len(set(page.values("alt"))) == 6
    for source in page.values("src"):
        image = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert ElementTree.fromstring(image).tag.endswith("svg")
    assert {link.removeprefix("#") for link in page.values("href")} == set(page.values("id"))
    assert {f"{study.table['cost'][0]:,.0f}", "97.20", "nadir_max", "0.8 Hz"} <= set(page.texts)
    assert pyplot.get_fignums() == open_figures
    assert page.values("id")[:2] == ["ranking", "why"] and page.values("id")[-1] == "bookkeeping"
    lead = next(text for text in page.texts if "saves" in text)
    assert lead == study.answer.splitlines()[0].replace(" %", "\N{NO-BREAK SPACE}%")

    for name, table in {"cases": study.table, "mfv": study.mfv()}.items():
        written = pd.read_csv(
            tmp_path / "new" / f"report-{name}.csv",
        )
        pd.testing.assert_frame_equal(written, table.replace("", float("nan")), check_dtype=False)


def test_names_stay_text_and_failures_are_shown(tmp_path):
    name, error = "=<script>alert(1)</script>", "<b>{{ 1 + 1 }}</b>"
    study = made_up({(0, 2): error, (1, 2): (5, {"secure": False})}, name)
    page = Page(study.to_html(tmp_path / "report.html"))
    assert not {"script", "b", "img"} & {tag for tag, _ in page.tags}
    assert {name, error, "none: failed", "none: insecure"} <= set(page.texts)
    assert "warning" in page.values("class")
    assert pd.read_csv(tmp_path / "report-cases.csv")["scenario"][0] == f"'{name}"


def test_csv_cells_are_no_formulas():
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", " =1", "'quoted", "a\r=1", "plain"]
    text = as_csv(pd.DataFrame({"=name": names, "number": -1.5}))
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    assert header == ["'=name", "number"]
    assert [cell[0] for cell, _ in rows] == [*"'" * 7, "a", "p"]
    assert [(unescape(cell), number) for cell, number in rows] == [(name, "-1.5") for name in names]


def test_a_folder_is_no_report(tmp_path):
    with pytest.raises(ffr.InputError, match="is a folder"):
        load_study(SAMPLE).to_html(tmp_path)
