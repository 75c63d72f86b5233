import json
import math
import tempfile
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coneeps_dist.errors import SimulationError
from coneeps_dist.simulators.reading import pairs, source
from coneeps_dist.simulators.reading.by_name import MOST_FURTHER_OUTPUTS
from coneeps_dist.simulators.reading.reader import Reader


def readings(text, names, read=None):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "stdout.txt").write_text(text)
        return Reader.parse("stdout", read or {}).read(Path(folder), names, "solver")


def find_outputs(text, names):
    return {name: reading.value for name, reading in readings(text, names).items()}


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
        ('{"mass": nan}\nmass = 3', 3),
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
    outputs = find_outputs("a = NaN\nb = -Infinity", [])
    assert math.isnan(outputs["a"])
    assert outputs["b"] == -math.inf


@settings(derandomize=True, max_examples=50, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_no_digit_is_lost(value):
    for text in (f"f = {value!r}", f"F = {value:.17E}".replace("E", "D"), json.dumps({"f": value})):
        assert find_outputs(text, ["f"]) == {"f": value}


@pytest.mark.parametrize(
    "last",
    [
        "mass = 2   drag = 0.3",
        "mass=2 drag=0.3 lift=1",
        "mass = 2 kg drag = 0.3 N",
        "mass = 2 furlongs\tdrag = 0.3",
        "drag = 0.3 d2 = 5",
        "| mass = 2 | drag = 0.3 |",
        "      Cm = -0.0573     drag =  0.3   =>   CDf =  0.00463",
        "iter 5: drag = 0.3",
        "step 5 drag = 0.3",
        "   50  drag = 3D-1",
        "t=0.5s: drag = 0.3",
        "(t = 5) drag = 0.3",
        "[t=5] drag = 0.3",
        "[solver] drag = 0.3",
        "[rank 0] step 2 drag = 0.3",
        "[1,0]<stdout>:drag = 0.3",
        ">>> drag = 0.3",
        "Result: drag = 0.3",
        "INFO:root:drag = 0.3",
        "12:00:01 drag = 0.3",
        "2026-03-01T12:00:01Z drag=0.3",
        "Mon Dec 21 09:45:07 2026 drag = 0.3",
        "2026-03-01 12:00:01,123 - flow.core - INFO - drag = 0.3",
        "[12:00:01] mass = 2 drag = 0.3",
        '  {"drag": 0.3}',
        '\t{\n\t  "mass": 2,\n\t  "drag": 0.3\n\t}',
        '12:00:01 INFO {"drag": 0.3}',
        'result = {"drag": 0.3}',
        '[\n  {"drag": 5},\n  {"drag": 0.3}\n]',
        "drag = 0.3\npressure_drag = 0.1\ndrag converged after 12 iterations\ndrag <= 1",
        "drag = 0.3\nlift/drag = 7",
        "drag = 0.3\nFinal drag = 0.30",
        "Initial drag = 1\ndrag = 0.3",
    ],
)
def test_an_early_value_never_passes_for_the_last(last):
    reading = readings(f"drag = 9\n{last}\n", ["drag"])["drag"]
    assert (reading.value, reading.doubt) == (0.3, "")
    assert "3" in reading.place.text


@pytest.mark.parametrize(
    ("later", "taken"),
    [
        ("Final drag = 0.3", 9),
        ("pressure drag = 0.3", 9),
        ("mass = 2 pressure drag = 0.3", 9),
        ("iter 5: viscous drag = 0.3", 9),
        ("Initial (t=0) drag = 0.3", 9),
        ("mode 2 drag = 0.3", 9),
        ("Target: drag = 0.3", 9),
        ("Initial mass = 2  drag = 0.3", 9),
        ("mass = 2 (with drag = 0.3 )", 9),
        ("# drag = 0.3", 9),
        ("solver --drag=0.3", 9),
        ("DRAG = 0.3", 9),
        ("drag: 0.3", 9),
        ("drag (N) = 0.3", 9),
        ("The drag force is 0.3", 9),
        ("drag      0.3", 9),
        ("{'drag': 0.3}", 9),
        ('{"wing": {"drag": 0.3}}', 9),
        ('config = {"drag": 0.3}', 9),
        ("drag := 0.3", 9),
        ("wing: drag = 0.3", 0.3),
        ("[12:00:01] [wing] drag = 0.3", 0.3),
        ("max residual = 1e-5  drag = 0.3", 0.3),
        ("Final mass = 2  drag = 0.3", 0.3),
    ],
)
def test_a_line_that_may_be_the_output_is_quoted_with_entries_that_settle_it(later, taken):
    text = f"drag = 9\n{later}\n"
    reading = readings(text, ["drag"])["drag"]
    assert reading.value == taken
    assert "\n  drag = 9\n" in reading.doubt
    assert f"\n  {' '.join(later.split())}\n" in reading.doubt
    offered = [tomllib.loads(line) for line in reading.doubt.splitlines()[-2:]]
    settled = [readings(text, ["drag"], read)["drag"] for read in offered]
    assert {(r.value, r.doubt) for r in settled} == {(9, ""), (0.3, "")}


def test_a_longer_name_that_is_an_output_too_raises_no_doubt():
    found = readings("drag = 9\nstep 2: Pressure drag = 1\n", ["drag", "pressure_drag"])
    assert [(r.value, r.doubt) for r in found.values()] == [(9, ""), (1, "")]


def test_a_missing_output_is_offered_the_line_that_comes_close():
    with pytest.raises(SimulationError, match=r"Line 2 comes close:\n  Final drag = 3") as raised:
        find_outputs("\nFinal drag = 3", ["drag"])
    read = tomllib.loads(str(raised.value).splitlines()[-1])
    assert readings("Final drag = 4", ["drag"], read)["drag"].value == 4


@pytest.mark.parametrize("last", ["iter 9: drag = ******", "a = 1  drag = NaN", "drag = 12.5-103"])
def test_a_last_value_that_is_no_number_is_refused_with_its_line(last):
    with pytest.raises(SimulationError, match=r"(?s)drag.*stdout.txt, line 2"):
        find_outputs(f"drag = 9\n{last}", ["drag"])


def test_an_object_inside_a_broken_one_is_not_the_result():
    with pytest.raises(SimulationError, match="not valid JSON"):
        find_outputs('{"mass": 1,,\n "parts": [\n  {"mass": 9}\n]}', ["mass"])


def test_an_entry_may_reduce_the_values_of_a_name():
    text = "iter 1: peak = 3\niter 2: peak = 7\nInitial peak = 99\niter 3: peak = 5"
    assert readings(text, ["peak"], {"peak": {"take": "max"}})["peak"].value == 7


@pytest.mark.parametrize("piece", [40, 64, 333])
def test_a_file_of_many_pieces_reads_like_a_short_one(monkeypatch, piece):
    nested = json.dumps({"lift": 4, "parts": [{"lift": n} for n in range(200)]}, indent=1)
    steps = "".join(f"step {n}: drag = {n}\npressure drag = 0\n" for n in range(50))
    text = f"Total Mass = 2\n{steps}{nested}\n" + "chatter\n" * 50 + "time = 3\n"
    whole = readings(text, ["total_mass", "drag", "lift"])
    assert [r.value for r in whole.values()][:3] == [2, 49, 4]
    assert [r.place.line for r in whole.values()][:3] == [1, 100, 103]
    monkeypatch.setattr(source, "PIECE", piece)
    monkeypatch.setattr(pairs, "READ_CLOSELY", 100)
    del whole["parts"]  # further outputs come from the end of a long file
    assert readings(text, ["total_mass", "drag", "lift"]) == whole
