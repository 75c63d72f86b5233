"""Taking results back, and noticing that the simulator has changed."""

import functools
import sys
import warnings

import pytest
from typer.testing import CliRunner

import coneeps_dist as ce
from coneeps_dist.algorithms.registry import ALGORITHMS, algorithm_class
from coneeps_dist.cli.app import app
from coneeps_dist.problem.provenance import simulator_parts, what_changed
from tests.problems import bowls, plain, step


def coneeps(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def run(evaluate, budget, folder, **options):
    algorithm = ce.ConeEpsMOEA(plain(evaluate), seed=1, population_size=10)
    return ce.optimize(algorithm, budget, 0, folder, progress=False, **options)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_what_a_wrong_result_pushed_off_comes_back_and_the_search_forgets_it(name, tmp_path):
    def after(wrong, folder):
        algorithm = algorithm_class(name)(plain(), 0.01, seed=1, population_size=10)
        target = ce.Study(algorithm, folder) if folder else algorithm
        step(target, 25)
        before = target.front.to_arrow()
        target.tell(trial := target.ask(), wrong)
        assert target.front.ids.tolist() == [trial.id] or wrong[0] > 0
        assert target.retract([trial.id], "a wrong mesh") == 1
        assert target.front.to_arrow() == before or name not in ("cone", "guided", "eps")
        assert trial.id not in [*target.front.ids, *algorithm.front.ids]
        if folder:
            target.close()
            assert ce.load(folder).front.to_arrow() == before
            (folder / "state.zip").unlink()
            target = ce.Study(type(algorithm)(plain(), 0.01, seed=1, population_size=10), folder)
            assert (target.finished, target.front.to_arrow()) == (25, before)
        return [trial.params for trial in step(target, 8)]

    assert after([-9, -9], None) == after([5, 5], None) == after([-9, -9], tmp_path)


def test_it_stays_on_record_and_its_design_may_be_tried_again(tmp_path):
    with ce.Study(ce.ConeEpsMOEA(plain()), tmp_path) as study:
        first, second, third = study.ask(3)
        study.tell(first, [1, 2])
        study.fail(second, "no licence")
        with pytest.raises(ce.InputError, match="Trial 2 has no result"):
            study.retract([0, 2])
        with pytest.raises(ce.UnknownTrialError):
            study.retract([0, 9])
        assert (study.finished, study.add(first.x)) == (2, False)
        assert study.retract([first, 1, 1], "a wrong mesh") == 2
        assert (study.retract(0), study.finished, study.add(first.x)) == (0, 0, True)
        assert study.ask().params == first.params
        study.tell(third, [3, 3])
    rows = ce.load(tmp_path).evaluations.to_pylist()
    assert [(row["status"], row["error"], row["f1"]) for row in rows] == [
        ("retracted", "a wrong mesh", 1),
        ("retracted", "a wrong mesh\nno licence", None),
        ("ok", None, 3),
    ]


def test_no_warm_start_brings_it_back(tmp_path):
    source = run(bowls, 5, tmp_path / "a")
    with ce.Study(ce.ConeEpsMOEA(plain()), tmp_path / "b") as study:
        ce.warm_start(study, source)
        study.retract(source.evaluations["id"][:2])
        assert ce.warm_start(study, source).added == 0
    coneeps("export", tmp_path / "b", "--all", "-o", tmp_path / "b.csv")
    for later in tmp_path / "b", tmp_path / "b.csv":
        assert ce.warm_start(ce.ConeEpsMOEA(plain()), later)[:2] == (3, 0)


def test_an_algorithm_that_has_left_its_folder_can_still_retract(tmp_path):
    algorithm = ce.ConeEpsMOEA(plain(), seed=1)
    best = ce.optimize(algorithm, 20, 0, tmp_path).front.ids[0]
    algorithm.retract(best)
    assert best not in algorithm.front.ids
    with ce.Study(algorithm, tmp_path) as study:
        assert study.finished == 19
    assert list(ce.load(tmp_path).record.retractions) == [best]


def test_failures_of_a_set_up_mistake_give_their_budget_back(tmp_path):
    with pytest.raises(ce.TooManyFailuresError, match="retract RUN_DIR --failed"):
        run(lambda x: 1 / 0, 25, tmp_path)
    assert "Retracted 20 results" in coneeps("retract", tmp_path, "--failed")
    with warnings.catch_warnings(action="error"):  # nothing of the earlier simulator is left
        statuses = run(bowls, 25, tmp_path).evaluations["status"].to_pylist()
    assert statuses == ["retracted"] * 20 + ["ok"] * 25


def test_a_changed_simulator_is_named_once_and_its_results_can_be_dropped(tmp_path):
    def flattering(x):
        return [value - 1 for value in bowls(x)]

    run(flattering, 10, tmp_path)
    assert "one simulator only" in coneeps("retract", tmp_path, "--stale")
    with pytest.warns(ce.ConeEpsWarning, match="function flattering is gone.* --stale") as caught:
        run(bowls, 20, tmp_path)
    with warnings.catch_warnings(action="error"):
        run(bowls, 30, tmp_path)
    assert len(caught) == 1
    assert "Retracted 10 results" in coneeps("retract", tmp_path, "--stale")
    result = run(bowls, 30, tmp_path)
    assert result.evaluations["status"].to_pylist() == ["retracted"] * 10 + ["ok"] * 30
    assert result.front.f.tolist() == [list(bowls(x)) for x in result.front.x]


def test_going_back_to_a_simulator_makes_only_the_others_results_stale(tmp_path):
    with warnings.catch_warnings(action="ignore"):
        for budget, evaluate in (3, bowls), (6, lambda x: (0, 0)), (9, bowls):
            result = run(evaluate, budget, tmp_path)
    assert result.record.stale_ids().tolist() == [3, 4, 5]


MODEL = """
import functools
def load(x): return {load}
class Plant:
    def __call__(self, x): return load(x)
def simulate(x):
    {comment}
    return load(x)
forms = [simulate, Plant(), Plant().__call__, functools.partial(simulate), lambda x: load(x)]
forms.append(functools.cache(simulate))
"""


def test_a_python_simulator_is_its_source_and_that_of_what_it_calls(tmp_path, monkeypatch):
    def parts(name, **blanks):
        (tmp_path / f"{name}.py").write_text(MODEL.format(**blanks))
        return [simulator_parts(form) for form in __import__(name).forms]

    monkeypatch.syspath_prepend(tmp_path)
    first = parts("model_a", load="2 * x", comment="")
    assert first == parts("model_b", load="2*x", comment="# only a remark")
    for old, new in zip(first, parts("model_c", load="3 * x", comment=""), strict=True):
        assert [part for part in old if old[part] != new[part]] == ["the function load"]
    for name in "abc":
        del sys.modules[f"model_{name}"]


def test_a_function_without_a_file_is_told_apart_too():
    typed = [eval(f"lambda x: x in {{'a', 'b'}} and {k}") for k in (1, 1, 2)]
    first, same, other = map(simulator_parts, map(functools.partial, typed))
    assert first == same != other


def test_a_program_is_its_templates_also_inside_a_function(tmp_path):
    def parts(text):
        (tmp_path / "deck").write_text(text)
        program = ce.Command(["cat", "deck"], templates=["deck"], base_dir=tmp_path)
        return simulator_parts(program), simulator_parts(lambda design: program(design))

    for old, new in zip(parts("u = {{a}}"), parts("u = -{{a}}"), strict=True):
        assert what_changed(old, new) == "the template deck has changed"
