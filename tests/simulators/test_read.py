"""The entries of `read`: patterns, tables and JSON keys."""

import json
import tracemalloc

import pytest

import coneeps_dist as ce
from coneeps_dist.simulators.reading import keys, pairs, patterns, source
from coneeps_dist.simulators.reading.reader import Reader


@pytest.fixture
def read(tmp_path):
    def read(text, file="out.txt", encoding="utf-8", **entry):
        (tmp_path / file).write_bytes(text.encode(encoding))
        reader = Reader.parse("stdout", {"y": {"file": file, **entry}})
        return reader.read(tmp_path, ["y"], "solver")["y"]

    return read


@pytest.fixture(params=["whole", "in pieces"])
def pieces(request, monkeypatch):
    if request.param == "in pieces":
        monkeypatch.setattr(source, "PIECE", 100)
        monkeypatch.setattr(patterns, "LONGEST_MATCH", 100)
        monkeypatch.setattr(keys, "_AHEAD", 50)


VALUES = [2.5, -9.0, *[n / 4 for n in range(-20, 30)], 1.5]
FORMS = {
    "pattern": ("".join(f"step\n  CD = {v}\n" for v in VALUES), {"pattern": r"p\s+CD =\s*(\S+)"}),
    "name": ("t P\n" + "".join(f"{n} {v}\n" for n, v in enumerate(VALUES)), {"column": "P"}),
    "number": ("".join(f"0, {v:.3E}\n".replace("E", "D") for v in VALUES), {"column": 2}),
    "list": (json.dumps({"a": [[0]] * 50, "P": VALUES}), {"key": "P"}),
    "star": (json.dumps([{"s": "]}", "P": v} for v in VALUES], indent=1), {"key": "*.P"}),
    "records": ("".join(f'log {{"a": {{"P": {v}}}}}\n' for v in VALUES), {"key": "a.P"}),
}


@pytest.mark.usefixtures("pieces")
@pytest.mark.parametrize("form", FORMS)
def test_each_take_of_each_reader(read, form):
    text, entry = FORMS[form]
    total = sum(VALUES)
    expected = {"last": 1.5, "first": 2.5, "min": -9, "max": 7.25, "maxabs": 9, "sum": total}
    for take, value in (expected | {"mean": total / len(VALUES)}).items():
        assert read(text, **entry, take=take).value == value, take
    least = read(text, **entry, take="min")
    assert "-9.0" in text.splitlines()[least.place.line - 1]
    assert least.how == f"min of {len(VALUES)}"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_however_the_file_was_saved(read, encoding, line_end):
    for text, entry in FORMS.values():
        assert read(text.replace("\n", line_end), encoding=encoding, **entry).value == 1.5


TWO_STEPS = """
 displacements (vx,vy,vz) for set TIP and time  0.5000000E+00

         3 -1.000000E-04 -1.000000E-03

 displacements (vx,vy,vz) for set TIP and time  0.1000000E+01

         3 -7.435456E-04 -2.801652E-03
         4 -7.435456E-04  1.801652E-03

 forces (fx,fy,fz) for set WALL and time  0.1000000E+01

         5  4.000000E+03  2.000000E+03
TOTAL       9.000000E+09  9.000000E+09
 Job took 3 seconds
"""


@pytest.mark.usefixtures("pieces")
@pytest.mark.parametrize(
    ("text", "entry", "value"),
    [
        (TWO_STEPS, {"after": "displacements", "column": 3, "take": "maxabs"}, 2.801652e-3),
        (TWO_STEPS, {"column": 2, "take": "sum"}, 4000),
        (TWO_STEPS, {"after": "time  0.5", "pattern": r"^ +3 (\S+)", "take": "first"}, -1e-4),
        ("1 2.5 L\n2 3.5 L\n", {"column": 2}, 3.5),
        ("a b\n--- ---\n\n1 2\n\na c\n3 4\n", {"column": "b"}, 2),
        ("a b\n1 2\n3 9\n\na b\n1 4\n", {"column": "b", "take": "max"}, 4),
        ("a b\n1 2\n\f\na b\n---\n3 4\n", {"column": "b", "take": "sum"}, 6),
        ("x CL\n1 2\nx CD\n3 4\n", {"after": "CL", "column": "CL"}, 2),
        ("# time P\n0 1\n1 2\n3 warnings were issued\n", {"column": "P"}, 2),
        ("t [s] P [W]\n0 5\n", {"column": "P"}, 5),
        ("t P\n(s) (W)\n0 5\n", {"column": "p"}, 5),
        ("STEP  TOT TIME  INC TIME\n1 2 3\n", {"column": "INC TIME"}, 3),
        ("r R\n1 2\n", {"column": "R"}, 2),
        ("| it | CD |\n+----+----+\n|  1 | .5 |\n", {"column": "CD"}, 0.5),
        ("part mass\nwing 3\ntail 4\n", {"column": "mass", "take": "sum"}, 7),
        ("t, P\n1, 2\n", {"column": "P"}, 2),
        ("1, 2 3\n", {"column": 3}, 3),
        ("1 1.0D-03\n", {"column": 2}, 1e-3),
        ("1 1.0-103 5\n2 1.0E-03 5\n", {"column": 2, "take": "min"}, 1e-103),
        ("a b c\n 3-7.43546E-04-2.80165E-03\n", {"column": "c"}, -2.80165e-3),
        (" 1.50 2.50\n-1.25-2.75\n", {"column": 2}, -2.75),
        ("0.1-103-0.2+103\n", {"column": 2}, -0.2e103),
        ("1 ****\n2 NaN\n3 4.0\n", {"column": 2}, 4),
        ("1.0*****\n", {"column": 1}, 1),
        ("100.0001234.567\n", {"pattern": "^.{7}(.{8})"}, 1234.567),
        ("CD = ****\nCD = 1.0D-03, CL = 2\n", {"pattern": r"CD =\s*(\S+)"}, 1e-3),
        ("a=1\nb=2\n", {"pattern": r"a=(\S+)|b=(\S+)"}, 2),
        ("run-12: CD=3kg.\n", {"pattern": r"CD=([\d.]+)kg"}, 3),
        ('{"modes": [{"hz": 1}, {"hz": 2}, {"hz": 3}]}', {"key": "modes.1.hz"}, 2),
        ('{"modes": [{"hz": 1}, {"hz": 2}, {"hz": 3}]}', {"key": "modes.-1.hz"}, 3),
        ('{"x": {"hz": 9}, "a.b": {"0": "1D1"}, "\\u00e9": 1}', {"key": "a.b.0"}, 10),
        ('{"\\u00e9": 1, "n": NaN}', {"key": "é"}, 1),
        ("[INFO] modes\n[1.5, 2.5]\n", {"key": "1"}, 2.5),
        ('{"hz": 1}\n{"done": true}', {"key": "hz"}, 1),
    ],
)
def test_what_solvers_write(read, text, entry, value):
    reading = read(text, **entry)
    assert (reading.value, reading.doubt) == (value, "")


@pytest.mark.parametrize(
    "text",
    [
        "t,P\n0,1\n1,3",
        '"t","P"\n"0","1"\n"1","3"\n',
        "Run 7,\n\nt,P\n0,1\n\n,\n1,3\n\n",
        "t;P\n0,5;1\n1,5;3\n",
        "case\tP\nfull load\t1\nidle\t3\n",
        'when,P,note\n2026-01-01 12:00:00,1,"hot, dry"\n2026-01-01 12:00:01,3,\n',
        "case,P,ok\na,1,yes\nb,3,no\n",
        't,P,note\n0,1,"two\nlines"\n1,3,a 5" pipe\n',
        ",P\n0,1\n1,3\n",
        "t,P,Q\n0,1,\n,3,\n",
    ],
)
@pytest.mark.parametrize("column", ["P", 2])
def test_csv(read, text, column):
    assert read(text, "trace.csv", column=column, take="mean").value == 2


@pytest.mark.parametrize(
    ("text", "entry", "message"),
    [
        ("1 2.0\n2 *****\n", {"column": 2}, "line 2: '.*' is not a number. Fortran writes stars"),
        ("1 *****\n2 2.0\n", {"column": 2, "take": "max"}, "line 1: .* not a number"),
        (" 1.0\n****\n", {"column": 1}, "line 2: .* not a number"),
        ("sag\n\n  ******\n\nmass\n 3\n", {"after": "sag", "column": 1}, "line 3: "),
        ("1 2\n2 NaN\n3 1\n", {"column": 2, "take": "max"}, "line 2: NaN is not finite"),
        ("1 2\n2 -nan(ind)\n", {"column": 2}, "line 2: .* not a number"),
        ("1 2\n2 N/A\n", {"column": 2}, "line 2: 'N/A' is not a number"),
        ("1 2\n2 Infinity\n", {"column": 2}, "line 2: inf is not finite"),
        ("t,P\n1,2\n2,\n", {"column": "P"}, "line 3: '' is not a number"),
        ("t,P\n1,2\n2,failed\n", {"column": "P"}, "line 3: 'failed' is not a number"),
        ("t,P,Q\n1,2,3\n2,3", {"column": "P"}, "line 3: the row has 2 cells"),
        ("t,P\n1,2,5\n", {"column": "P"}, "line 2: the row has 3 cells, but the header"),
        ("t;P\n1;2,5\n", {"column": "P"}, "line 2: .* decimal point"),
        ("P\n2,5\n", {"column": "P"}, "line 2: .* decimal point"),
        ("1,5 2,5\n", {"column": 2}, "line 1: .* decimal point"),
        ("1 1,234.5\n", {"column": 2}, "line 1: .* thousands"),
        (" 1 2.000 3.0\n 21000.0 3.0\n", {"column": 2}, "line 2: .* If columns touch"),
        ("1.0 2.0\n\n100.0001234.567\n", {"column": 1}, "line 3: .* columns that touch"),
        ("12.50-103\n", {"column": 1}, "line 1: .* columns that touch"),
        ("a b c\n1.0-103 5\n", {"column": "b"}, "line 2: the row has 2 cells, but the header"),
        ("1 2 3\n2 1.2k 4u\n", {"column": 2}, "line 2: '1.2k' is not a number"),
        ("1.5,2.5 3.5\n", {"column": 2}, "line 1: a comma may or may not"),
        ("t P\n1 2\nt P\nit diverged\n", {"column": "P"}, "line 3: the last table has no rows"),
        ('{"m": [1]}\n{"m": []}', {"key": "m"}, "line 2: the list that ends here is empty"),
        ("1 2\n", {"column": 3}, "line 1: there is no column 3, only 2"),
        ("P P\n1 2\n", {"column": "P"}, "line 1: several columns"),
        ("t Power\n1 2\n", {"column": "Powr"}, "line 1: .* Did you mean 'Power'"),
        ("t P\n1 2\nt P\n---\n", {"column": "P"}, "line 3: the last table has no rows"),
        ("part P\na 1\nb 2\nTotal 3\n", {"column": "P"}, "line 4: .* their total"),
        ("sag\n1 2\nsag\n", {"after": "sag", "column": 1}, "no row of numbers follows"),
        ("1 2\n", {"after": "sag", "column": 1}, "no line has 'sag'"),
        ("CD = 1\nCD = ***\n", {"pattern": r"CD = (\S+)"}, "line 2: .* not a number"),
        ("CD = 1.0D-03\n", {"pattern": r"= ([-+\d.E]+)"}, "line 1: .* only a part of the number"),
        ("CD = 1.0-103\n", {"pattern": r"= ([\d.]+)"}, "only a part of the number"),
        ("CD = -0.3\n", {"pattern": r"CD\D*([\d.]+)"}, "only a part of the number"),
        ("CD = 12.5\n", {"pattern": r"CD.*(\d+\.\d+)"}, "only a part of the number"),
        ("CD = 12,5\n", {"pattern": r"= (\d+)"}, "only a part of the number"),
        ("CL = 1\n", {"pattern": r"CD = (\S+)"}, "nothing matches 'CD = "),
        ('{"modes":\n [{"hz": 1}]}', {"key": "modes.0.Hz"}, "line 2: .* Did you mean 'hz'"),
        ('{"modes": [1, 2]}', {"key": "modes.2"}, "has no '2'. It has 0 to 1"),
        ('{"m": [1]}\n{"m": []}', {"key": "m.0"}, "line 2: .* has no '0'"),
        ('{"hz": 1}\n{"hz": null}', {"key": "hz"}, "line 2: 'null' is not a number"),
        ('{"hz": 1}\n{"a": 1,\n"hz": 2', {"key": "hz"}, "line [34]: not valid JSON"),
        ('{"hz": 1,5}', {"key": "hz"}, "line 1: not valid JSON"),
        ('{"hz": {"a": 1}}', {"key": "hz"}, "it is an object"),
        ("hz = 1", {"key": "hz"}, "no JSON in it"),
    ],
)
def test_what_is_not_sure_is_refused_with_the_entry_the_file_and_the_line(
    read, text, entry, message
):
    with pytest.raises(ce.SimulationError, match=rf"^read\.y: out\.txt\b.*{message}"):
        read(text, **entry)


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("t P\n1 2\nWarning: step cut back\n2 3\n", {"column": "P"}),
        ("t P\n1 2\n\n2 3\n", {"column": "P"}),
        ("t P\n1 9\nt P\n2 3\n", {"column": "P", "take": "max"}),
        ("1 9\nthe mesh was refined\n2 3\n", {"column": 2, "take": "max"}),
        ("sag\n1 9\n\n2 3\n", {"after": "sag", "column": 2}),
    ],
)
def test_a_table_with_a_break_in_it_is_pointed_out(read, text, entry):
    assert "may be one table with a break in it" in read(text, **entry).doubt


@pytest.mark.parametrize(
    ("text", "after"),
    [("forces\nwing 1 2\n\nmesh\n7 8\n", {"after": "forces"}), ("7 8\n\nwing 1 2\ntail 3 4\n", {})],
)
def test_so_are_rows_with_words_that_were_passed_over(read, text, after):
    assert ": wing 1 2\n" in read(text, column=2, **after).doubt


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("CD", "must be a table"),
        ({"patern": "(a)"}, "Did you mean 'pattern'"),
        ({"pattern": "(a"}, "not a regular expression"),
        ({"pattern": "CD"}, "needs brackets around the number"),
        ({"pattern": "(a)", "key": "a"}, "both pattern and key"),
        ({"column": 0}, "counts from 1"),
        ({"column": True}, "counts from 1"),
        ({"column": 1, "take": "median"}, "must be one of"),
        ({"after": "a"}, "needs a column"),
        ({"key": ""}, "one line of text"),
        ({"key": "a", "file": "../b"}, "inside the attempt's folder"),
    ],
)
def test_a_mistake_in_an_entry_is_named_at_once(entry, message):
    with pytest.raises(ce.InputError, match=rf"read\.drag.*{message}"):
        ce.Command(["true"], read={"drag": entry})


@pytest.mark.parametrize(
    ("head", "repeated", "tail", "entry"),
    [
        ("t,P\n", "1234.5678,8765.4321\n", "0,7", {"column": "P"}),
        ("", "some chatter of the solver\n", "CD = 7", {"pattern": r"CD = (\S+)"}),
        ('{"a": [', "1234.5678, ", '0], "b": 7}', {"key": "b"}),
        ("y = 7\n", "some chatter of the solver\n", "", None),
    ],
)
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, head, repeated, tail, entry):
    for module, name in (source, "PIECE"), (patterns, "LONGEST_MATCH"), (pairs, "READ_CLOSELY"):
        monkeypatch.setattr(module, name, 10_000)
    monkeypatch.setattr(keys, "_AHEAD", 5000)
    size = (tmp_path / "stdout.txt").write_text(head + repeated * (2**21 // len(repeated)) + tail)
    reader = Reader.parse("stdout", {"y": entry} if entry else {})
    tracemalloc.start()
    try:
        assert reader.read(tmp_path, ["y"], "solver")["y"].value == 7
        assert tracemalloc.get_traced_memory()[1] < size / 4
    finally:
        tracemalloc.stop()
