import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coneeps_dist.errors import SimulationError
from coneeps_dist.simulators.parsing import MOST_FURTHER_OUTPUTS, find_outputs


@pytest.mark.parametrize(
    ("text", "mass"),
    [
        ("mass = 1.5", 1.5),
        ("mass=-.5", -0.5),
        ("  MASS   =  1.0D-03", 1e-3),
        ("mass = 0.25-100", 0.25e-100),
        ("mass = 1.5q+2", 150),
        (" MASS= 2.50000000    ,", 2.5),
        ("mass = 1.5 kg (dry)", 1.5),
        ("mass                =  1.234000e+00 at=  1.000000e+03", 1.234),
        ("step = 3, mass = 4; time = 2", 4),
        ("mass = 1\nmass = 2\nInitial mass = 9\n# mass = 8\nmass == 7\nmass <= 6", 2),
        ("\x1b[32mmass\x1b[0m = \x1b[1m3\x1b[0m", 3),
        ("mass\u00a0= −１２.5", -12.5),
        ('{"mass": 1.5}', 1.5),
        ('  {"Mass": "1.5D0"}', 1.5),
        ('Solver 2.1\n{\n  "mass": 2,\n  "steps": [\n{"mass": 9}]\n}\ndone', 2),
        ('{"mass": 1}\n{"mass": 2}', 2),
        ('{"mass": 1}\nmass = 3', 3),
        ('{"mass": 1}\n{"mass": nan}\n{"mass": 2}', 2),
        ('{"a" in braces}\nmass = 3', 3),
    ],
)
def test_finds_the_value(text, mass):
    assert find_outputs(text, ["mass"])["mass"] == mass


@pytest.mark.parametrize(
    "value",
    ["1,5", "1,234.5", "1 234.5", "1.5k", "1.0 2.0", "1.5 e-3", "1.5 x 10^3", "10²", "******", ""],
)
def test_never_reads_part_of_a_value_or_an_earlier_one(value):
    with pytest.raises(SimulationError, match=r"^Output 'mass' is not a number\n"):
        find_outputs(f"mass = 7\nmass = {value}\n", ["mass"])


def test_names_that_differ_only_in_case_stay_apart():
    assert find_outputs("R = 1\nr = 2", ["r", "R"]) == {"r": 2, "R": 1}
    with pytest.raises(SimulationError, match="'R' is missing"):
        find_outputs("r = 2", ["r", "R"])


def test_a_missing_output_gets_a_suggestion():
    with pytest.raises(SimulationError, match=r"(?s)^Output 'stress' is missing\n.*'stres'"):
        find_outputs("mass = 1\nstres = 2", ["mass", "stress"])


def test_a_name_that_a_code_page_garbled_is_explained():
    with pytest.raises(SimulationError, match="does not write UTF-8"):
        find_outputs("größe = 1".encode("cp1252").decode(errors="replace"), ["größe"])


def test_json_that_is_cut_short_is_named():
    with pytest.raises(SimulationError, match=r"^The output is not valid JSON\n.*line 2"):
        find_outputs('{"mass": 1,\n "stress": ', ["mass"])


@pytest.mark.parametrize("last", ['{"mass": nan}', '{\n"step": 2,,\n"mass": 2\n}', '{"mass": 2'])
def test_an_earlier_value_does_not_stand_in_for_broken_json(last):
    with pytest.raises(SimulationError, match=r"^The output is not valid JSON\n"):
        find_outputs(f'{{"mass": 1}}\nstep = 2\n{last}\ntime = 3', ["mass"])


def test_further_outputs_are_kept_and_chatter_is_not():
    text = 'Total time (s) = 3\nmesh = fine\nv(out) = 2\nmass = 1\n{"modes": [1, 2], "ok": true}'
    assert find_outputs(text, ["mass"]) == {"mass": 1, "v(out)": 2, "modes": [1, 2], "ok": True}


def test_a_long_listing_does_not_flood_the_log():
    listing = "".join(f"u{i} = {i}\n" for i in range(5000))
    outputs = find_outputs(listing + "mass = 1", ["mass"])
    assert (outputs["mass"], len(outputs)) == (1, 1 + MOST_FURTHER_OUTPUTS)


def test_non_finite_values_are_read_as_such():
    outputs = find_outputs("a = NaN\nb = -Infinity", ["a", "b"])
    assert math.isnan(outputs["a"])
    assert outputs["b"] == -math.inf


@settings(derandomize=True, max_examples=50, database=None)
@given(st.floats(allow_nan=False))
def test_no_digit_is_lost(value):
    for text in (f"f = {value!r}", f"F = {value:.17E}".replace("E", "D"), json.dumps({"f": value})):
        assert find_outputs(text, ["f"]) == {"f": value}
