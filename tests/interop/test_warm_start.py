import csv
import json

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import coneeps_dist as ce
from coneeps_dist.algorithms.registry import ALGORITHMS, algorithm_class
from coneeps_dist.interop import export
from tests.problems import beam, mixed, step

pytestmark = pytest.mark.filterwarnings("error::coneeps_dist.errors.ConeEpsWarning")

CLEAN = """\
wall size,ribs,alloy,mass,gain
1.5,2,Stahl-ä,1250.5,0.001
2.25,3,ti,980,-0.5
3.5,4,ti,,
"""
ROWS = [
    {"wall size": 1.5, "ribs": 2, "alloy": "Stahl-ä", "mass": 1250.5, "gain": 0.001},
    {"wall size": 2.25, "ribs": 3, "alloy": "ti", "mass": 980, "gain": -0.5},
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def fresh():
    variables = {"wall size": (1, 5), "ribs": ce.Integer(2, 9)}
    variables["alloy"] = ce.Choice(["Stahl-ä", "ti"])
    return ce.ConeEpsMOEA(ce.Problem(variables, {"mass": "min", "gain": "max"}), 1e-6, seed=1)


def front_rows(target):
    return target.front.to_arrow().drop_columns("id").to_pylist()[::-1]


@pytest.fixture
def saved(tmp_path):
    def saved(text, encoding="utf-8", name="old.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return saved


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_exported_csv_with_columns_reordered_and_one_row_out_of_bounds(name, tmp_path):
    def new(evaluate):
        return algorithm_class(name)(mixed(evaluate), population_size=10, seed=1)

    earlier = ce.optimize(new(beam), 10, 0, progress=False).evaluations
    export(earlier, tmp_path / "all.csv")
    with (tmp_path / "all.csv").open(newline="") as file:
        lines = [line[::-1] for line in csv.reader(file)]
    lines[4][lines[0].index("thickness")] = "7.5"
    with (tmp_path / "edited.csv").open("w", newline="") as file:
        csv.writer(file).writerows(lines)

    simulated = []
    algorithm = new(lambda design: simulated.append(design) or beam(design))  # the same seed
    with pytest.warns(ce.ConeEpsWarning, match="Line 5: Variable 'thickness': 7.5 is outside"):
        taken = ce.warm_start(algorithm, tmp_path / "edited.csv")
    result = ce.optimize(algorithm, 15, 0, progress=False)

    names = [*algorithm.problem.variables, "mass", "stiffness", "stress", "label"]
    good = earlier.select(names).to_pylist()
    del good[3]
    assert (taken.added, len(taken.skipped)) == (9, 1)
    assert result.evaluations.select(names).to_pylist()[:9] == good
    assert len(simulated) == 15
    assert not [d for d in simulated if any(d.items() <= row.items() for row in good)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *((CLEAN, code) for code in ("cp1252", "cp850", "mac_roman")),
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (CLEAN.replace("ä", "a\u0308"), "utf-8"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        (CLEAN.replace(",", ", "), "utf-8"),
        (CLEAN.replace(",", ";"), "utf-8"),
        (GERMAN, "cp1252"),
        ("sep=;\n" + GERMAN.replace("1250", "1.250"), "utf-8"),
        (CLEAN.replace("1250.5", '"1,250.5"'), "utf-8"),
        (CLEAN.replace("0.001", "1.0D-03").replace("-0.5", "−0.5"), "utf-8"),
        ("Tests of May, by mass\n,,,,\n" + CLEAN.replace("\n", "\n\n,,,,\n"), "utf-8"),
        ("# " + CLEAN, "utf-8"),
        (CLEAN.replace("ti,,", "ti,NA,NA"), "utf-8"),
        (CLEAN.replace("\n", ",,\n"), "utf-8"),
        (CLEAN.replace("wall size,ribs", " Wall_Size ,RIBS").replace(",ti", ", TI "), "utf-8"),
        (CLEAN.replace("ti,,", "ti").replace(",2,", ",2.0,").rstrip(), "utf-8"),
    ],
)
def test_csv_as_people_save_it_gives_what_a_clean_file_gives(saved, text, encoding):
    algorithm = fresh()
    assert ce.warm_start(algorithm, saved(text, encoding)) == (2, 1, 0, [])
    assert front_rows(algorithm) == ROWS
    assert algorithm.ask().params == {"wall size": 3.5, "ribs": 4, "alloy": "ti"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "wall size\tribs\talloy\tmass\tgain\n2\t2\tti\t1,250\t1",
            "Line 2: '1,250' could be 1.25 or",
        ),
        (CLEAN.replace("gain", "Mass ").replace("mass", "MASS"), "could each be 'mass'"),
        (CLEAN.replace("mass", "mass (kg)"), r"no column for 'mass'.* mean 'mass \(kg\)'"),
        (CLEAN.replace("mass,gain", "Mass [kg],Gain/dB"), r"mean 'Mass \[kg\]'"),
        (CLEAN.replace("ribs", "rips"), "no column for 'ribs'.* mean 'rips'"),
        (CLEAN.partition("\n")[2], "None of its first 100 lines is a header"),
        (CLEAN.replace(",ti,980", ',"ti,980'), "quotes from line 3"),
        (CLEAN.replace("\n", "\n9")[:-1], "no row that fits the problem"),
        ("\n", "empty"),
        ("PK\x03\x04", "spreadsheet"),
        ("PAR1 and no more", "cannot be read as a table"),
    ],
)
def test_a_fault_of_the_whole_file_is_named_and_adds_nothing(saved, text, message):
    algorithm = fresh()
    with pytest.raises(ce.InputError, match=rf"old\.csv.*{message}"):
        ce.warm_start(algorithm, saved(text))
    assert algorithm.ask().params == fresh().ask().params


@pytest.mark.parametrize(("decimal", "mass"), [(",", 1.25), (".", 1250)])
def test_an_open_decimal_mark_can_be_given(saved, decimal, mass):
    algorithm = fresh()
    path = saved("wall size\tribs\talloy\tmass\tgain\n2\t2\tti\t1,250\t1")
    ce.warm_start(algorithm, path, decimal=decimal)
    assert algorithm.front.f.tolist() == [[mass, 1]]


def test_a_numeric_option_is_read_with_the_files_decimal_mark(saved):
    algorithm = ce.ConeEpsMOEA(ce.Problem({"ohms": ce.Choice([1, 1000])}, {"f": "min"}))
    ce.warm_start(algorithm, saved("ohms;f\n1.000;0,5\n"))
    assert algorithm.front.x.tolist() == [[1000]]


def test_results_under_other_names_are_not_simulated_again_in_silence(saved):
    with pytest.warns(ce.ConeEpsWarning, match="will be simulated. If 'weight', 'dB' hold"):
        assert ce.warm_start(fresh(), saved(CLEAN.replace("mass,gain", "weight,dB"))).queued == 3


def test_a_code_page_that_nothing_shows_is_not_guessed_in_silence(saved):
    path = saved("wall size,ribs,alloy,mass,gain,note\n2,2,ti,1,1,сталь", "cp1251")
    with pytest.warns(ce.ConeEpsWarning, match="Line 2 .* read as Windows-1252"):
        ce.warm_start(fresh(), path)
    ce.warm_start(algorithm := fresh(), path, encoding="cp1251")
    assert front_rows(algorithm)[0]["note"] == "сталь"


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("2,2.5,ti,1,1", "'ribs': 2.5 is not a whole number"),
        ("2,2,wood,1,1", "'wood' is not one of"),
        ("2,2,ti,1,", "'gain' is empty"),
        ("2,2,ti,#DIV/0!,1", "'mass' must be a number"),
        ("2,5,2,ti,1,1", "6 cells under 5 names"),
        (",2,ti,1,1", "'wall size'"),
    ],
)
def test_a_bad_row_is_named_and_the_others_count(saved, row, fault):
    with pytest.warns(ce.ConeEpsWarning, match=f"left out 1 of 4 rows.\nLine 5: .*{fault}"):
        ce.warm_start(algorithm := fresh(), saved(CLEAN + row))
    assert front_rows(algorithm) == ROWS


def test_every_kind_of_source_gives_the_same(tmp_path):
    table = pa.Table.from_pylist(ROWS)
    parquet.write_table(table, tmp_path / "a.parquet")
    table.to_pandas().to_feather(tmp_path / "a.feather")
    table.to_pandas().to_csv(tmp_path / "indexed.csv")
    with pa.ipc.new_stream(str(tmp_path / "a.arrows"), table.schema) as stream:
        stream.write_table(table)
    (tmp_path / "a.json").write_text(json.dumps(ROWS))
    (tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, ROWS)))
    decimals = table.set_column(0, "wall size", table[0].cast(pa.decimal128(5, 2)))
    parquet.write_table(decimals, tmp_path / "from_a_database.parquet")
    files = list(tmp_path.iterdir())
    with ce.Study(fresh(), tmp_path / "run") as study:
        ce.warm_start(study, ROWS)
    result = ce.load(tmp_path / "run")
    for source in [*files, table, table.to_pandas(), tmp_path / "run", result, result.front]:
        ce.warm_start(algorithm := fresh(), source)
        assert front_rows(algorithm) == ROWS, source


@pytest.mark.parametrize("blank", [None, float("nan")])
def test_in_a_table_too_rows_without_outputs_are_tried_first(blank):
    design = {"wall size": 3.5, "ribs": 4, "alloy": "ti"}
    rows = [design | {"mass": blank, "gain": blank}, *ROWS]
    assert ce.warm_start(algorithm := fresh(), pd.DataFrame(rows)) == (2, 1, 0, [])
    assert algorithm.ask().params == design


def test_an_earlier_run_serves_a_changed_problem(tmp_path):
    ce.optimize(ce.ConeEpsMOEA(mixed(), seed=1), 40, 0, tmp_path, progress=False)
    problem = ce.Problem(mixed().variables | {"thickness": (0.1, 9)}, {"stress": "min"})
    assert ce.warm_start(algorithm := ce.ConeEpsMOEA(problem), tmp_path).added == 40
    assert algorithm.front.f.item() == min(ce.load(tmp_path).evaluations["stress"].to_pylist())


@pytest.mark.parametrize("allow_repeats", [False, True])
def test_it_is_harmless_to_repeat_on_a_resume(tmp_path, allow_repeats):
    designs = [trial.params for trial in ce.ConeEpsMOEA(mixed(), seed=9).ask(9)]
    rows = [*(design | beam(design) for design in designs[:4]), *designs[5:]]
    rows.append(designs[4] | {"status": "failed", "error": "no mesh"})

    def run(folder, budget):
        algorithm = ce.ConeEpsMOEA(mixed(), population_size=10, seed=1, allow_repeats=allow_repeats)
        ce.warm_start(algorithm, rows)
        result = ce.optimize(algorithm, budget, 0, tmp_path / folder, progress=False)
        return result.evaluations.drop_columns(["started_at", "finished_at"]).to_pylist()

    whole = run("whole", 30)
    assert [run("parts", budget) for budget in (2, 12, 30, 30)][-1] == whole
    assert len(whole) == 35
    assert whole[4]["error"] == "no mesh"
    assert [{name: row[name] for name in designs[0]} for row in whole[:9]] == designs


def test_a_shared_study_takes_one(ray_session, tmp_path, saved):
    with ce.SharedStudy(fresh(), tmp_path / "run") as study:
        assert ce.warm_start(study, saved(CLEAN)) == (2, 1, 0, [])
        assert ce.warm_start(study, saved(CLEAN)) == (0, 0, 3, [])
        assert front_rows(study) == ROWS
        assert study.ask().params["wall size"] == 3.5


def test_a_design_listed_with_and_without_outputs_is_not_tried_again():
    [trial] = step(ce.ConeEpsMOEA(mixed(), seed=5), 1)
    rows = [trial.params, trial.params | beam(trial.params)]
    assert ce.warm_start(ce.ConeEpsMOEA(mixed()), rows) == (1, 0, 1, [])


def test_lines_inside_a_cell_do_not_count_as_rows(saved):
    text = CLEAN.replace("gain\n", "gain,note\n").replace("-0.5", '-0.5,"' + "\n" * 1_100_000 + '"')
    assert ce.warm_start(fresh(), saved(text)) == (2, 1, 0, [])


def test_past_the_limits_a_file_is_refused_unread(tmp_path, saved):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**40)
    parquet.write_table(pa.table({"ribs": pa.repeat(2, 1_000_001)}), tmp_path / "long.parquet")
    for path, message in (
        (tmp_path / "huge.csv", "limit of 256 MiB"),
        (tmp_path / "long.parquet", "limit is 1,000,000 rows"),
        (saved(CLEAN + "2\n" * 1_000_000), "limit is 1,000,000 rows"),
    ):
        with pytest.raises(ce.InputError, match=message):
            ce.warm_start(fresh(), path)
