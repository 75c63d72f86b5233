"""What the guided search does beyond the contract of every algorithm."""

import moocore
import numpy as np
import pytest

import coneeps_dist as ce
from coneeps_dist.algorithms.guided import feasibility, proposal
from coneeps_dist.algorithms.guided.credit import INWARD, SCREENED, UNSCREENED, Credit
from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.memory import Memory
from coneeps_dist.algorithms.guided.operators import Operators, along, inward
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.problem.results import Results
from tests.problems import bowls, mixed, plain, simulate, step

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def volume(front, ref=(1.1, 1.1)):
    return moocore.hypervolume(front.f, ref=ref)


def searched(problem, count):
    algorithm = ce.GuidedConeEpsMOEA(problem, seed=1)
    return algorithm, np.array([trial.x for trial in step(algorithm, count)])


def test_it_beats_the_plain_search_at_twenty_times_the_budget():
    problem = ce.testproblems.get("zdt1")
    step(papers := ce.ConeEpsMOEA(problem, seed=1), 1600)
    assert volume(searched(problem, 80)[0].front) > max(volume(papers.front), 0.8)  # of 0.877


def test_it_opens_with_a_short_latin_hypercube():
    trials = ce.GuidedConeEpsMOEA(ce.testproblems.get("zdt1"), seed=1).ask(12)
    strata = np.sort([np.floor(12 * trial.x) for trial in trials], axis=0)
    assert (strata == np.arange(12)[:, None]).all()


def test_a_simple_law_is_solved_in_twenty_simulations():
    assert volume(searched(plain(), 20)[0].front, [1, 1]) > 0.78  # of 5/6


def test_it_lands_on_an_edge_where_three_constraints_meet():
    def evaluate(x):
        walls = 0.9 - x[1] - x[2], 0.7 - x[2] - x[3], 0.8 - x[1] - x[3]
        return x[0], 1 - x[0] + x[1:].sum(), *walls

    x = searched(ce.Problem.from_arrays([0] * 4, [1] * 4, 2, evaluate, 3), 20)[1]
    assert np.median(abs(x[-8:, 1:] - [0.5, 0.4, 0.3]).max(axis=1)) < 0.002


def test_it_learns_which_of_sixty_variables_matter():
    def evaluate(x):
        return x[0], 1 - x[0] + 4 * np.square(x[[20, 40]] - [0.2, 0.7]).sum()

    x = searched(ce.Problem.from_arrays([0] * 60, [1] * 60, 2, evaluate), 40)[1]
    assert np.median(abs(x[-10:, [20, 40]] - [0.2, 0.7])) < 0.03


@pytest.mark.parametrize("penalty", [9999, 1e30])
def test_a_penalty_does_as_well_as_nan(penalty):
    def tried(failure):
        return searched(plain(lambda x: (failure, failure) if x[1] < -0.2 else bowls(x)), 20)[1]

    assert (tried(np.nan)[:, 1] < -0.2).any()
    assert np.array_equal(tried(penalty), tried(np.nan))


def test_a_tail_of_twenty_decades_does_not_lure_it():
    def evaluate(x):
        return np.add(bowls(x), [0, np.expm1(20 * np.square(x[1:]).sum())])

    assert volume(searched(plain(evaluate), 40)[0].front, [1, 1]) > 0.7


def test_a_tail_that_holds_most_results_does_not_hide_the_gains_below_it():
    def evaluate(x):
        height = 4 * np.square(x[1:] - [0.3, 0.6, 0.45, 0.7, 0.2]).sum()
        return x[0], 1 - np.sqrt(x[0]) + height + np.expm1(8 * max(height - 0.3, 0))

    front = searched(ce.Problem.from_arrays([0] * 6, [1] * 6, 2, evaluate), 50)[0].front
    assert volume(front) > 0.75  # of 0.877


def test_it_finds_the_way_off_a_plateau():
    def evaluate(x):  # 0 for nine designs in ten
        return x[0], min(np.square(x[1:] - 0.6).sum() / 0.06 - x[0], 0)

    front = searched(ce.Problem.from_arrays([0] * 3, [1] * 3, 2, evaluate), 50)[0].front
    assert volume(front, [1, 0]) > 0.4  # of 0.5


def test_trials_in_flight_spread_over_the_front():
    algorithm = ce.GuidedConeEpsMOEA(plain(), seed=1)
    step(algorithm, 30)
    places = np.array([trial.x[0] for trial in algorithm.ask(30)])
    assert len(np.unique(np.floor(25 * places[(places >= 0) & (places < 1)]))) >= 15


@pytest.mark.parametrize("constraints", [1, 12], ids=["one", "more than have a model each"])
def test_it_finds_and_keeps_to_a_small_feasible_region(monkeypatch, constraints):
    monkeypatch.setattr(feasibility, "_EFFORT", 0)

    def evaluate(x):  # a ball that holds 0.2% of the designs
        return (
            x[0],
            1 - x[0] + x[1],
            *(np.square(x - 0.6).sum() - np.linspace(0.04, 0.05, constraints)),
        )

    problem = ce.Problem.from_arrays([0] * 5, [1] * 5, 2, evaluate, constraints)
    late = searched(problem, 30)[1][20:]
    assert np.mean([evaluate(x)[2] <= 0 for x in late]) > 0.5


def test_it_steers_away_from_a_region_that_fails():
    """The objectives' models alone would lead into that region, where the best designs lie."""
    algorithm = ce.GuidedConeEpsMOEA(
        plain(lambda x: (np.nan, np.nan) if x[1] < 0.3 else bowls(x)), seed=1
    )
    late = step(algorithm, 70)[35:]
    assert np.mean([trial.x[1] < 0.3 for trial in late]) < 0.4  # 0.65 of random designs
    assert np.median(algorithm.front.x[:, 1]) < 0.4


def test_it_finds_the_right_integers_and_choices():
    def evaluate(d):
        loss = sum((d[f"n{j}"] - 7 * j) ** 2 / 100 + (d[f"c{j}"] != "abc"[j]) for j in range(3))
        return d["x"] + loss, 1 - d["x"] + loss

    variables = {f"n{j}": ce.Integer(0, 20) for j in range(3)}
    variables |= {f"c{j}": ce.Choice(list("abcde")) for j in range(3)} | {"x": (0, 1)}
    problem = ce.Problem(variables, {"f": "min", "g": "min"}, evaluate=evaluate)
    step(algorithm := ce.GuidedConeEpsMOEA(problem, seed=1), 70)
    assert [0, 7, 14, "a", "b", "c"] in algorithm.front.x[:, :6].tolist()


@pytest.mark.parametrize("error", [np.linalg.LinAlgError, FloatingPointError])
def test_without_a_model_it_goes_on_by_plain_variation(monkeypatch, error):
    def unfit(*_):
        raise error

    monkeypatch.setattr(proposal, "Surrogate", unfit)
    step(algorithm := ce.GuidedConeEpsMOEA(plain(), seed=1), 400)
    assert volume(algorithm.front, [1, 1]) > 0.74  # of 5/6


@pytest.mark.parametrize(
    "problem",
    [
        plain(lambda x: (1.0, 1.0)),
        plain(lambda x: (1e300, 1e300) if x[1] > 0.3 else bowls(x)),
        plain(lambda x: 1e-200 * np.array(bowls(x))),
        ce.Problem.from_arrays([0, 1, 0], [1, 1, 1], 2, bowls),
        ce.Problem.from_arrays([0] * 3, [1] * 3, 2, lambda x: (*bowls(x), *abs(x - 0.6) - 0.1), 3),
        ce.Problem(
            {c: ce.Choice(range(4)) for c in "abcd"}, {"f": "min"}, evaluate=lambda d: d["a"]
        ),
    ],
    ids=["constant", "penalty", "tiny", "fixed variable", "sure breaches", "choices only"],
)
def test_awkward_results_do_not_cost_the_models(monkeypatch, problem):
    monkeypatch.setattr(proposal, "FloatingPointError", MemoryError, raising=False)  # so it escapes
    step(algorithm := ce.GuidedConeEpsMOEA(problem, seed=1), 15)
    assert len(algorithm.front)


def test_a_resume_with_trials_in_flight_continues_alike(tmp_path):
    first, second, third = (ce.GuidedConeEpsMOEA(mixed(), seed=1) for _ in range(3))
    with ce.Study(second, tmp_path) as study:
        for target in first, study:
            step(target, 40)
            out = target.ask(7)
    with ce.Study(third, tmp_path) as study:
        study.ask(7)
        for target in first, study:
            for trial in out[::2]:
                target.tell(trial.id, simulate(target.problem, trial))
        assert [t.params for t in step(first, 15)] == [t.params for t in step(study, 15)]


def test_added_results_replace_the_opening(rng):
    algorithm = ce.GuidedConeEpsMOEA(plain(), seed=1)
    for x in rng.uniform(-1, 1, (60, 3)):
        algorithm.add(x, bowls(x))
    assert np.median([abs(trial.x[1:]).max() for trial in algorithm.ask(10)]) < 0.15


def credit_after(results):
    """Of results on one objective, given as (kind, value) after a first of value 0."""
    problem, credit = ce.Problem.from_arrays([0], [1000], 1), Credit()
    kinds, values = np.transpose([(0, 0.0), *results])
    ids = np.arange(len(values))
    rows = Results.of(problem, ids, 1.0 * ids[:, None], values[:, None])
    for kind in UNSCREENED, SCREENED, INWARD:
        credit.expect(rows[(kinds == kind) & (ids > 0)].designs, kind)
    credit.review(Ranking(rows))
    return credit


def test_models_that_do_worse_than_plain_variation_are_used_less():
    assert credit_after([(SCREENED, -1), (UNSCREENED, 1)] * 20).unscreened_share(500) == 0.1
    assert credit_after([(SCREENED, 1), (UNSCREENED, -1)] * 20).unscreened_share(500) == 0.8


def test_moves_out_of_corners_stay_few_unless_they_pay():
    assert credit_after([(SCREENED, 1), (INWARD, 1)] * 20).inward_share == 0.08
    assert credit_after([(SCREENED, 1), (INWARD, -1)] * 20).inward_share == 0.5


def test_a_stalled_search_widens_until_it_makes_progress():
    assert credit_after([(0, 1)] * 500).wide_share == 0.5
    assert credit_after([(0, 1)] * 500 + [(0, -1)]).wide_share == 0


def test_memory_is_bounded_and_keeps_the_front_however_results_are_batched(rng):
    problem, x = plain(), rng.uniform(-1, 1, (2500, 3))
    rows = Results.of(problem, np.arange(len(x)), x, f := np.array([bowls(design) for design in x]))
    whole, parts = Memory(problem), Memory(problem)
    whole.extend(rows)
    for part in np.array_split(np.arange(len(x)), 37):
        parts.extend(rows[part])
    assert len(whole.results) < 1000
    assert np.array_equal(whole.results.rows, parts.results.rows)
    assert set(np.flatnonzero(moocore.is_nondominated(f))) <= set(whole.results.ids)


def test_a_step_along_a_front_stays_in_its_gorge(rng):
    cube = Cube(ce.Problem.from_arrays([0] * 3, [1] * 3, 2).space)
    front = np.linspace([0.4, 0.6, 0.1], [0.6, 0.4, 0.1], 9)
    x = along(cube, front.repeat(10, axis=0), front, rng)
    assert x[:, 0] + x[:, 1] == pytest.approx(1)
    assert (x[:, 2] == 0.1).all()
    assert len(np.unique(x[:, 0])) > 40


def test_a_splice_takes_one_end_of_a_donor_whole(rng):
    operators = Operators(None, None, None, np.ones((1, 4)), rng)
    children = operators.splice(np.zeros((100, 4)), None).astype(int)
    assert {"".join(map(str, child)) for child in children} == {
        *("1000", "1100", "1110", "0111", "0011", "0001")
    }


def test_a_move_inward_takes_only_what_lies_on_a_bound(rng):
    variables = {"low": (0, 1), "high": ce.Real(1, 100, log=True), "inside": (0, 1)}
    others = {"switch": ce.Integer(0, 1), "fixed": (2, 2), "kind": ce.Choice(["a", "b"])}
    cube = Cube(ce.Problem(variables | others, {"cost": "min"}).space)
    x = inward(cube, np.tile([0.01, 100, 0.3, 1, 2, 0], (50, 1)), rng)
    assert np.log10(x[:, 1]) / 2 == pytest.approx(x[:, 0])
    assert 0.1 <= x[:, 0].min() < 0.3 < 0.7 < x[:, 0].max() <= 0.9
    assert (x[:, 2:] == [0.3, 1, 2, 0]).all()


def test_a_front_in_a_corner_finds_a_valley_that_no_one_variable_leads_to(rng):
    def evaluate(x):
        g = 1 + x[1:].mean() if np.ptp(x[1:]) > 0.01 or x[1] < 0.1 else 0.5
        return x[0], g - x[0]

    problem = ce.Problem.from_arrays([0] * 6, [1] * 6, 2, evaluate)
    algorithm = ce.GuidedConeEpsMOEA(problem, seed=1)
    for x in rng.random((100, 6)) * [1, 0.05, 0.05, 0.05, 0.05, 0.05]:
        algorithm.add(x, evaluate(x))
    step(algorithm, 80)
    assert algorithm.front.f.sum(axis=1).min() == pytest.approx(0.5)


def test_steps_in_the_cube_give_valid_designs(rng):
    cube = Cube(mixed().space)
    x = cube.latin_hypercube(200, rng)
    moved = cube.moved(x, np.full((200, 3), 0.25), rng)
    assert (moved[:, 2] % 1 == 0).all()
    assert (moved[:, 3] == x[:, 3]).all()
    expected = np.minimum(cube.points(x)[:, :2] + 0.25, 1)
    assert cube.points(moved)[:, :2] == pytest.approx(expected)
