"""A search of one's own."""

import threading

import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.study.study import reopen
from tests.problems import beam, bowls, mixed, outcomes, plain, step


class Hopper(ce.Strategy):
    def __init__(self):
        self.seen, self.lock = [], threading.Lock()

    def propose(self, n, run):
        if not len(run.front):
            return run.rng.uniform(-1, 1, (n, 3))
        return run.rng.choice(run.front.x, n) + run.rng.normal(0, 0.2, (n, 3))

    def observe(self, results):
        self.seen += results.ids.tolist()


class Fixed(ce.Strategy):
    def __init__(self, proposal):
        self.proposal = proposal

    def propose(self, n, run):
        self.pending = run.pending
        return self.proposal

    def observe(self, results):
        self.results = results


def hopper():
    return ce.Algorithm(plain(), strategy=Hopper(), seed=1)


@pytest.mark.parametrize("lose", [None, "state.zip"])
def test_a_resume_rebuilds_it_and_goes_on_alike(tmp_path, lose):
    with ce.Study(hopper(), tmp_path) as study:
        step(study, 15)
    if lose:
        (tmp_path / lose).unlink()
    with ce.Study(algorithm := hopper(), tmp_path) as study:
        assert algorithm.strategy.seen == list(range(15))
        later = step(study, 15)
    assert algorithm.strategy.seen == list(range(30))
    assert [t.params for t in later] == [t.params for t in step(hopper(), 30)[15:]]


def test_one_that_starts_its_list_again_gets_past_what_is_known(tmp_path):
    class Counting(ce.Strategy):
        count = 0

        def propose(self, n, run):
            self.count += 1
            return [[self.count / 100, 0, 0]]

    for budget in 50, 60:
        result = ce.optimize(ce.Algorithm(plain(), strategy=Counting()), budget, 0, tmp_path)
    assert result.evaluations["x1"].to_pylist() == [k / 100 for k in range(1, 61)]


def test_it_speaks_the_users_values_and_numbers_are_snapped():
    design = {"thickness": 99, "rate": 0.01, "ribs": 3.4, "alloy": "ti"}
    for proposal in [design], [list(design.values())], np.array([list(design.values())], object):
        algorithm = ce.Algorithm(mixed(), strategy=(strategy := Fixed(proposal)))
        trial = algorithm.ask()
        assert trial.params == design | {"thickness": 5.0, "ribs": 3}
        other = algorithm.ask()  # at random, as it proposes nothing new
        assert strategy.pending.tolist() == [trial.x.tolist()]
        algorithm.tell(trial, outputs := beam(trial.params))
        assert strategy.results.x.tolist() == [[5.0, 0.01, 3, "ti"]]
        assert strategy.results.f.tolist() == [[outputs["mass"], -outputs["stiffness"]]]
        assert (strategy.results.violation.tolist(), strategy.results.failed.tolist()) == ([0], [0])
        algorithm.fail(other)
        assert (strategy.results.ids.tolist(), strategy.results.failed.tolist()) == ([1], [True])


@pytest.mark.parametrize(
    ("proposal", "named"),
    [
        (None, "must return an array"),
        ([0.1, 0.2, 0.3], "a value for each of x1, x2, x3"),
        ([[0, 0]], "a value for each of x1, x2, x3"),
        ([[0, np.nan, 0]], "'x2'"),
        ([{"x1": 0, "x2": 0, "x4": 0}], "no variable 'x4'"),
    ],
)
def test_what_is_no_design_is_refused_by_name(proposal, named):
    with pytest.raises(ce.InputError, match=named):
        ce.Algorithm(plain(), strategy=Fixed(proposal)).ask()


def test_a_run_ends_when_it_proposes_nothing(capsys):
    assert not len(ce.optimize(ce.Algorithm(plain(), strategy=Fixed([])), 5, 0).evaluations)
    assert "proposes nothing more" in capsys.readouterr().err


def test_it_is_given_to_algorithm_as_an_instance():
    for wrong in None, Hopper:
        with pytest.raises(ce.InputError, match="instance of a subclass of Strategy"):
            ce.Algorithm(plain(), strategy=wrong)
    with pytest.raises(ce.InputError, match="give yours to Algorithm"):
        ce.NSGA2(plain(), strategy=Hopper())


@pytest.mark.parametrize("where", ["propose", "observe"])
@pytest.mark.parametrize("workers", [0, 1])
def test_its_fault_loses_no_result(tmp_path, where, workers, request):
    class Faulty(ce.Strategy):
        def propose(self, n, run):
            assert where != "propose" or run.finished < 5, "a bug"
            return run.rng.uniform(-1, 1, (1, 3))

        def observe(self, results):
            assert where != "observe" or 4 not in results.ids, "a bug"

    if workers:
        request.getfixturevalue("ray_session")
    with pytest.raises((AssertionError, ce.ClusterError), match="a bug"):
        ce.optimize(ce.Algorithm(plain(), strategy=Faulty(), seed=1), 9, workers, tmp_path)
    before = outcomes(ce.load(tmp_path))
    assert [row["f1"] for row in before] == [bowls([r["x1"], r["x2"], r["x3"]])[0] for r in before]
    assert len(before) == 5
    assert outcomes(ce.optimize(hopper(), 9, 0, tmp_path))[:5] == before


def test_one_from_a_file_of_its_own_gets_workers_the_commands_and_the_report(processes, tmp_path):
    processes.write(
        "search.py",
        """
        import coneeps_dist as ce
        class Scatter(ce.Strategy):
            def __init__(self): self.seen = 0
            def propose(self, n, run): return run.rng.random((n, 30))
            def observe(self, results): self.seen += len(results.ids)
        """,
    )
    script = """
        import coneeps_dist as ce, search
        algorithm = ce.Algorithm(ce.testproblems.get("zdt1"), strategy=search.Scatter())
        print(len(ce.optimize(algorithm, 12, 2, "run").evaluations), algorithm.strategy.seen)
    """
    assert processes.run(processes.write("main.py", script)).stdout == "12 12\n"
    (tmp_path / "search.py").unlink()
    ce.write_report(ce.load(tmp_path / "run"), tmp_path / "page.html")
    assert "Scatter" in (tmp_path / "page.html").read_text()
    with reopen(tmp_path / "run") as study:
        assert study.retract(3) == 1
        with pytest.raises(ce.InputError, match="strategy=Scatter"):
            study.ask()
