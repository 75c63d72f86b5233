"""Fronts as figures and tables in Python."""

from xml.etree import ElementTree

import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.report import plot
from tests.problems import mixed


def test_a_front_is_drawn_in_the_user_s_signs_with_its_values_on_hover(beam_run):
    figure = plot(beam_run.front)
    (trace,) = figure.data
    assert np.array_equal(np.transpose([trace.x, trace.y]), beam_run.front.f)
    assert figure.layout.yaxis.title.text == "stiffness (max)"
    for text, row in zip(trace.hovertext, beam_run.front.to_arrow().to_pylist(), strict=True):
        assert f"label: <b>{row['label']}</b>" in text


def test_a_result_also_has_feasible_evaluations_behind_the_front(beam_run):
    others, _ = plot(beam_run).data
    rows = beam_run.evaluations.to_pylist()
    feasible = {row["mass"] for row in rows if row["status"] == "ok" and row["stress"] <= 250}
    assert len(others.x) > 100
    assert set(others.x) <= feasible - set(beam_run.front.f[:, 0])


@pytest.mark.parametrize(
    ("m", "types"), [(1, ["scatter"]), (3, ["scatter3d"]), (4, ["scatter"] * 6)]
)
def test_the_figure_suits_the_number_of_objectives(m, types):
    problem = ce.Problem.from_arrays([0] * m, [1] * m, m, lambda x: x)
    result = ce.optimize(ce.ConeEpsMOEA(problem, seed=1), 20, 0, progress=False)
    assert [trace.type for trace in plot(result.front).data] == types


def cube(names, offset=0):
    def evaluate(design):
        return offset + design["x"], 1 - design["x"], design["x"]

    problem = ce.Problem({"x": (0, 1)}, dict.fromkeys(names, "min"), evaluate=evaluate)
    return ce.optimize(ce.ConeEpsMOEA(problem, 1e-6, seed=1), 10, 0, progress=False).front


def test_3d_axes_show_names_without_entities_or_tags():
    scene = plot(cube(["loss %", "R&D $", "<b>"])).layout.scene
    titles = [scene[f"{name}axis"].title.text for name in "xyz"]
    assert titles == ["loss % (min)", "R&D $ (min)", "‹b› (min)"]


def test_values_that_differ_in_a_late_digit_stay_apart():
    figure = plot(cube("abc", offset=2.4e9))
    assert {trace.type for trace in figure.data} == {"scatter"}
    assert len({text.split("<br>")[1] for text in figure.data[0].hovertext}) == 10


def test_an_empty_front_says_why_and_anything_else_is_refused():
    assert plot(ce.ConeEpsMOEA(mixed()).front).layout.title.text == "No trial has finished yet."
    with pytest.raises(ce.InputError, match="a front or a result"):
        plot("runs/beam")


def test_a_front_and_a_result_show_as_a_table(beam_run):
    names = beam_run.front.to_arrow().column_names
    for shown in beam_run.front, beam_run:
        table = ElementTree.fromstring(f"<div>{shown._repr_html_()}</div>").find(".//table")
        assert [cell.text for cell in table.iter("th")] == names
        assert table.find("tbody/tr/td").text == str(beam_run.front.ids[0])
