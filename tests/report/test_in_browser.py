"""The page in headless Chromium, worked with a mouse."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import coneeps_dist as ce
from tests.problems import beam, mixed, step

PATIENCE = 60_000  # ms
NO_WEBGL = """{
    const real = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind, ...rest) {
        return kind === "2d" ? real.call(this, kind, ...rest) : null;
    };
}"""


def run(problem, budget, **settings):
    return ce.optimize(ce.ConeEpsMOEA(problem, seed=1, **settings), budget, 0, progress=False)


def listed(page):
    return list(map(int, page.locator("#table td:first-child").all_text_contents()))


def place(page, axis, at):
    """The pixel that lies `at` of the way up an axis of the parallel coordinates."""
    line = page.locator(".axis line").nth(axis)
    box = line.evaluate("line => line.getBoundingClientRect().toJSON()")
    return box["x"], box["bottom"] - at * box["height"]


def drag(page, axis, start, stop):
    page.mouse.move(*place(page, axis, start))
    page.mouse.down()
    page.mouse.move(*place(page, axis, stop), steps=2)
    page.mouse.up()


def between(front, objective, low, high):
    f = front.f[:, objective]
    at = (f - f.min()) / np.ptp(f)
    return set(front.ids[(low <= at) & (at <= high)].tolist())


def assert_brushing_filters_the_table(page, front):
    assert sorted(listed(page)) == sorted(front.ids)
    drag(page, 0, 0.75, 0.25)
    assert set(listed(page)) == between(front, 0, 0.25, 0.75)
    assert 0 < len(listed(page)) < len(front)


def point_at(page, row):
    """Move the mouse to a design of a flat front."""
    box = page.locator("#front .trace").nth(-2).locator(".point").nth(row).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)


def hover_lines(page):
    expect(page.locator("#front .hovertext")).to_be_visible(timeout=PATIENCE)
    return page.locator("#front .hovertext .line").all_text_contents()


def test_brushes_combine_slide_and_let_go(open_report, beam_run):
    page, front = open_report(beam_run), beam_run.front
    assert_brushing_filters_the_table(page, front)
    drag(page, 1, 0.5, 1.03)  # past the end, which must keep the design at the end
    assert set(listed(page)) == between(front, 0, 0.25, 0.75) & between(front, 1, 0.5, 1)
    assert page.text_content("#count") == f"{len(listed(page))} of {len(front)} designs"
    page.mouse.click(*place(page, 0, 0.1))
    assert set(listed(page)) == between(front, 1, 0.5, 1)
    drag(page, 1, 0.75, 0.1)
    assert set(listed(page)) == between(front, 1, 0, 0.5)
    page.wait_for_function(
        """count => document.querySelector("#front").data.at(-2).marker.color
            .filter(colour => colour.startsWith("rgb")).length === count""",
        arg=len(listed(page)),
    )

    page.click("#clear")
    drag(page, 6, 0.8, 1.03)
    designs = front.to_arrow().to_pylist()
    assert listed(page) == [row["id"] for row in designs if row["alloy"] == "steel"]
    page.click("#clear")
    drag(page, 4, -0.03, 0.5)  # half way up a log axis is the geometric mean of its bounds
    assert listed(page) == [row["id"] for row in designs if row["rate"] <= 10**-2.5]


def test_from_hover_and_sorting_to_a_chosen_design(open_report, beam_run):
    page, designs = open_report(beam_run), beam_run.front.to_arrow().to_pylist()
    for descending in False, True:
        page.click("th >> text=stress")
        ordered = sorted(designs, key=lambda row: row["stress"], reverse=descending)
        assert listed(page) == [row["id"] for row in ordered]

    last = designs[-1]
    point_at(page, len(designs) - 1)
    lines = hover_lines(page)
    assert lines[0] == f"Design {last['id']}"
    assert {f"mass: {last['mass']:.5g}", f"alloy: {last['alloy']}"} <= set(lines)
    assert len(lines) == len(last)
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("#chosen h2")).to_have_text(f"Design {last['id']}", timeout=PATIENCE)

    page.click("text=Lowest mass")
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click("#copy")
    assert json.loads(page.evaluate("navigator.clipboard.readText()")) == designs[0]
    page.click("#table tbody tr >> nth=3")
    assert page.text_content("#chosen h2") == f"Design {listed(page)[3]}"
    assert page.locator(".modebar-btn[data-title*='hare' i]").count() == 0


def test_three_objectives_and_100_000_evaluations(open_report, tmp_path):
    result = run(ce.testproblems.get("dtlz2"), 100_000)
    page = open_report(result)
    assert (tmp_path / "report.html").stat().st_size < 6e6
    assert "100,000" in page.text_content("header")
    drawn = page.evaluate("document.querySelector('#front').data.at(-2)")
    assert drawn["type"] == "scatter3d"
    assert np.array_equal(np.transpose([drawn[axis] for axis in "xyz"]), result.front.f)
    assert [text.count("<br>") for text in drawn["hovertext"]] == [15] * len(result.front)
    expect(page.locator("#front canvas").first).to_be_visible()
    assert page.locator("#history .js-line, #timeline image").count() == 2
    page.click("#views >> text=Pairs")
    expect(page.locator("#front .subplot")).to_have_count(3, timeout=PATIENCE)
    assert_brushing_filters_the_table(page, result.front)


def test_three_objectives_without_webgl_are_shown_in_pairs(open_report):
    page = open_report(run(ce.testproblems.get("dtlz2"), 50), before=NO_WEBGL)
    assert page.locator("#front .subplot").count() == 3


def test_five_objectives_are_shown_in_pairs(open_report):
    result = run(ce.testproblems.get("dtlz2", n_objectives=5), 300, front_size=40)
    page = open_report(result)
    assert page.locator("#front .subplot").count() == 10
    assert page.locator("#picks button").count() == 6
    assert_brushing_filters_the_table(page, result.front)


def test_with_nothing_feasible_it_says_why_and_shows_the_nearest(open_report):
    base = mixed()
    result = run(ce.Problem(base.variables, base.objectives, {"stress": "<= 5"}, beam), 60)
    page = open_report(result)
    assert "(needs <= 5)" in page.text_content("#empty")
    assert listed(page) == result.front.least_violating.ids.tolist()
    assert page.locator("#picks, #history").count() == 0


@pytest.mark.parametrize("told", [0, 1])
def test_a_run_that_has_just_begun(open_report, tmp_path, told):
    with ce.Study(ce.ConeEpsMOEA(mixed(), seed=1), tmp_path / "run") as study:
        step(study, told)
        page = open_report(study.run_dir)
    assert page.text_content("#state") == "running"
    assert listed(page) == [0] * told
    assert ("No trial has finished yet." in page.text_content("main")) == (not told)


def test_names_values_and_errors_stay_text(open_report, tmp_path):
    markup = "<b>&amp;%{x}\"'"
    closing = "</script><!--<img src=x><script>window.ran = 1</script>"

    def evaluate(design):
        if design[closing] > 0.8:
            raise ValueError(closing)
        further = {"text": closing + "\udcff", "list": [1.5], "nan": np.nan, "huge": 2**62 + 1}
        return {markup: design[closing], "<i>y": 1 - design[closing], **further}

    variables = {closing: (0, 1), "<a href='x'>": ce.Choice(["<u>", None, 3])}
    problem = ce.Problem(variables, {markup: "min", "<i>y": "min"}, evaluate=evaluate)
    algorithm = ce.ConeEpsMOEA(problem, front_size=5, seed=1)
    page = open_report(ce.optimize(algorithm, 40, 0, tmp_path / "<s>&lt;", progress=False))

    assert page.evaluate("window.ran") is None
    assert page.locator("main :is(img, script, u, s, a[href=x])").count() == 0
    assert page.text_content("h1") == "<s>&lt;"
    assert page.text_content("#front .xtitle") == f"{markup} (min)"
    assert page.text_content("#table th >> nth=1") == markup
    assert page.text_content(".failure summary span") == f"ValueError: {closing}"
    assert str(2**62 + 1) in page.text_content("#chosen")
    point_at(page, 0)
    assert hover_lines(page)[1].startswith(f"{markup}: ")


def test_slices_and_shares_are_those_of_the_models(open_report, beam_run):
    page, design = open_report(beam_run), beam_run.front.to_arrow().to_pylist()[-1]
    page.click("text=Highest stiffness")
    assert page.locator("#slices svg").count() == 3 * 4
    page.hover("#slices svg >> nth=0", position={"x": 2, "y": 40})
    reading = re.fullmatch(
        r"With thickness = 0.5, mass is about (\S+) \((\S+) to (\S+)\)\.",
        page.text_content("#reading"),
    )
    predicted = beam_run.predict(design | {"thickness": 0.5}).to_pylist()[0]
    expected = [predicted[name] for name in ("mass", "mass_low", "mass_high")]
    assert list(map(float, reading.groups())) == pytest.approx(expected, abs=0.005 * design["mass"])

    first = beam_run.importance().to_pylist()[0]
    assert page.text_content(".shares dl div") == f"{first['variable']}{first['share']:.0%}"
    assert page.locator("#trends figure").count() == 4
    assert "Trials fail where" in page.text_content("main")
