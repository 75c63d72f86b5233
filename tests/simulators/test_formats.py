"""The design in the log is the design that the program read."""

import json
import re
import tempfile
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coneeps_dist as ce
from coneeps_dist.simulators.templates import params_json, plain


def warnings_of(placeholder, variable, **options):
    command = ce.Command(["echo", placeholder], **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ce.Problem({"x": variable}, {"f": "min"}, evaluate=command)
    return [str(warning.message) for warning in caught]


@settings(derandomize=True, max_examples=300, database=None)
@given(st.floats(-1e308, 1e308))
def test_a_plain_number_fits_twenty_characters_and_is_the_same_in_json(value):
    text = plain(value)
    assert len(text) <= 20
    assert "." in text
    assert float(text) == pytest.approx(value, rel=1e-12, abs=0)
    assert float(text) == value or len(repr(value)) > 20
    assert json.loads(params_json({"x": value})) == {"x": float(text)}


def test_a_template_an_argument_the_environment_and_params_get_the_same_text(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "deck").write_text("{{x}}\n")
    body = 'cat deck; echo "$1"; echo "$X"; sed -n "s/.*: //p" params.json'
    command = ce.Command(
        ["sh", "-c", body, "sh", "{{x}}"], templates=["deck"], env={"X": "{{x}}"}, base_dir=tmp_path
    )
    folder = command.simulate({"x": -1.2345678901234567e-05}).folder
    assert (folder / "stdout.txt").read_text().split() == ["-1.23456789012346e-5"] * 4


@pytest.mark.parametrize(
    ("placeholder", "variable", "message"),
    [
        ("{{x:8.4f}}", (0, 2000), "overflow its width of 8: '100.* has 9 characters"),
        ("{{x:9.3e}}", (-1, 1), "overflow its width of 9: '-"),
        ("{{x:8.4g}}", (0, 1), "overflow its width of 8"),
        ("{{x:10}}", (1, 2), "overflow its width of 10"),
        ("{{x:03d}}", ce.Integer(1, 1000), "'1000' has 4"),
        ("{{x:<4}}", ce.Choice(["al", "steel"]), "'steel' has 5"),
        ("{{x}} {{trial.seed:8d}}", (0, 1), "trial.seed:8d.* overflow"),
        ("{{x:.4f}}", (1e-6, 9e-5), "designs collapse: .* both become '0.0000'"),
        ("{{x:.1f}}", (0, 1), "designs collapse"),
        ("{{x:.4f}}", ce.Real(1e-4, 10, log=True), "designs collapse"),
        ("{{x:.3g}}", (1000, 1010), "designs collapse"),
        ("{{x:.1e}}", ce.Integer(100, 200), "designs collapse"),
        ("{{x:.1f}}", ce.Real(1, 3, step=0.25), "rounds 1.25 to '1.2'"),
        ("{{x:.3f}}", (1e-4, 1), "rounds 0.0001 to '0.000'"),
    ],
)
def test_a_format_that_would_change_a_design_is_pointed_out(placeholder, variable, message):
    [text] = warnings_of(placeholder, variable)
    assert re.match(rf"command: \{{\{{.*{message}", text)


@pytest.mark.parametrize(
    ("placeholder", "variable"),
    [
        ("{{x}}", ce.Real(1e-30, 1e30, log=True)),
        ("{{x:10.3e}}", (-5, 5)),
        ("{{x:8.4f}}", (-10, 100)),
        ("{{x:.3f}}", (0, 1)),
        ("{{x:.2f}}", ce.Real(1, 3, step=0.25)),
        ("{{x:02d}}", ce.Integer(0, 99)),
        ("{{x:.0f}}", (2, 2)),
    ],
)
def test_a_format_that_fits_is_left_in_peace(placeholder, variable):
    assert warnings_of(placeholder, variable) == []


def test_the_warning_names_the_template_and_its_line(tmp_path):
    (tmp_path / "deck").write_text("title\n{{x:.1f}}\n{{x:.1f}}\n")
    [text] = warnings_of("", (0, 1), templates=["deck"], base_dir=tmp_path)
    assert text.startswith("deck, line 2: {{x:.1f}} rounds")


def test_a_format_must_suit_every_option():
    with pytest.raises(ce.InputError, match="does not suit the value 'auto'"):
        warnings_of("{{x:d}}", ce.Choice([1, "auto"]))
