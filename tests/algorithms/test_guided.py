"""What the guided search does beyond the contract of every algorithm."""

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime

import coneeps_dist as ce
from coneeps_dist.algorithms.guided import proposal
from coneeps_dist.algorithms.guided.credit import UNSCREENED, Credit
from coneeps_dist.algorithms.guided.cube import Cube
from coneeps_dist.algorithms.guided.gains import gains, greedy
from coneeps_dist.algorithms.guided.kernel import Kernel, Shape, usual_shape
from coneeps_dist.algorithms.guided.kriging import Kriging, Shapes
from coneeps_dist.algorithms.guided.memory import Memory
from coneeps_dist.algorithms.guided.ranking import Ranking
from coneeps_dist.algorithms.guided.response import Response
from coneeps_dist.problem.results import Results
from tests.problems import bowls, mixed, plain, simulate, step

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def volume(front, ref=(1.1, 1.1)):
    return moocore.hypervolume(front.f, ref=ref)


def test_it_beats_the_plain_search_at_ten_times_the_budget():
    problem = ce.testproblems.get("zdt1")
    step(ours := ce.GuidedConeEpsMOEA(problem, seed=1), 150)
    step(papers := ce.ConeEpsMOEA(problem, seed=1), 1500)
    assert volume(ours.front) > max(volume(papers.front), 0.85)  # of 0.877


def test_it_opens_with_a_latin_hypercube():
    trials = ce.GuidedConeEpsMOEA(ce.testproblems.get("zdt1"), seed=1).ask(62)
    strata = np.sort([np.floor(62 * trial.x) for trial in trials], axis=0)
    assert (strata == np.arange(62)[:, None]).all()


def test_trials_in_flight_spread_over_the_front():
    algorithm = ce.GuidedConeEpsMOEA(plain(), seed=1)
    step(algorithm, 30)
    places = np.array([trial.x[0] for trial in algorithm.ask(30)])
    assert len(np.unique(np.floor(25 * places[(places >= 0) & (places < 1)]))) >= 15


@pytest.mark.parametrize("constraints", [1, 12], ids=["one", "more than have a model each"])
def test_it_finds_and_keeps_to_a_small_feasible_region(constraints):
    def evaluate(x):  # a ball that holds 0.2% of the designs
        return (
            x[0],
            1 - x[0] + x[1],
            *(np.square(x - 0.6).sum() - np.linspace(0.04, 0.05, constraints)),
        )

    problem = ce.Problem.from_arrays([0] * 5, [1] * 5, 2, evaluate, constraints)
    late = step(ce.GuidedConeEpsMOEA(problem, seed=1), 80)[40:]
    assert np.mean([evaluate(trial.x)[2] <= 0 for trial in late]) > 0.5


def test_it_steers_away_from_a_region_that_fails():
    """The objectives' models alone would lead into that region, where the best designs lie."""
    algorithm = ce.GuidedConeEpsMOEA(
        plain(lambda x: (np.nan, np.nan) if x[1] < 0.3 else bowls(x)), seed=1
    )
    late = step(algorithm, 150)[75:]
    assert np.mean([trial.x[1] < 0.3 for trial in late]) < 0.4  # 0.65 of random designs
    assert np.median(algorithm.front.x[:, 1]) < 0.4


def test_it_finds_the_right_integers_and_choices():
    def evaluate(d):
        loss = sum((d[f"n{j}"] - 7 * j) ** 2 / 100 + (d[f"c{j}"] != "abc"[j]) for j in range(3))
        return d["x"] + loss, 1 - d["x"] + loss

    variables = {f"n{j}": ce.Integer(0, 20) for j in range(3)}
    variables |= {f"c{j}": ce.Choice(list("abcde")) for j in range(3)} | {"x": (0, 1)}
    problem = ce.Problem(variables, {"f": "min", "g": "min"}, evaluate=evaluate)
    step(algorithm := ce.GuidedConeEpsMOEA(problem, seed=1), 120)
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
    step(algorithm := ce.GuidedConeEpsMOEA(problem, seed=1), 50)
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
    """Of results on one objective, given as (origin, value) after a first of value 0."""
    problem, credit = ce.Problem.from_arrays([0], [1000], 1), Credit()
    origins, values = np.transpose([(0, 0.0), *results])
    ids = np.arange(len(values))
    rows = Results.of(problem, ids, 1.0 * ids[:, None], values[:, None])
    credit.expect(1.0 * ids[1:, None], origins[1:].astype(int))
    credit.review(Ranking(rows))
    return credit


def test_an_operator_that_adds_to_the_front_is_used_more():
    shares = credit_after([(0, 1), (1, 1), (2, -1)] * 10).operator_shares
    assert shares[2] > 0.5
    assert shares.min() > 0.05


def test_models_that_do_worse_than_plain_variation_are_used_less():
    assert credit_after([(0, -1), (UNSCREENED, 1)] * 20).unscreened_share == 0.1
    assert credit_after([(0, 1), (UNSCREENED, -1)] * 20).unscreened_share == 0.8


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


def test_a_pick_lessens_the_gain_of_its_neighbours():
    front = np.array([[0.0, 1.0], [1.0, 0.0]])
    points = np.array([[0.5, 0.5], [0.51, 0.48], [0.2, 0.8], [1.5, 1.5]])
    assert gains(points, front) == pytest.approx([0.5, 0.49, 0.2, -0.5])
    order, worths = greedy(points, gains(points, front), np.ones(4), 3)
    assert order.tolist() == [0, 2, 1]
    assert worths == pytest.approx([0.5, 0.2, 0.02])


def test_steps_in_the_cube_give_valid_designs(rng):
    cube = Cube(mixed().space)
    x = cube.latin_hypercube(200, rng)
    moved = cube.moved(x, np.full((200, 3), 0.25), rng)
    assert (moved[:, 2] % 1 == 0).all()
    assert (moved[:, 3] == x[:, 3]).all()
    expected = np.minimum(cube.points(x)[:, :2] + 0.25, 1)
    assert cube.points(moved)[:, :2] == pytest.approx(expected)


def test_kriging_agrees_with_the_textbook(rng):
    points, vector = rng.random((25, 3)), usual_shape(3) + rng.normal(0, 0.3, len(usual_shape(3)))
    values = np.sin(4 * points[:, 0]) + points[:, 1] * points[:, 2]

    def fitted(rows):
        model = Kriging(points[rows], Shape.of(vector, 3))
        model.fit(values[rows])
        return model

    def log_likelihood(vector):
        shape = Shape.of(vector, 3)
        matrix = Kernel(points, shape).covariances(points)[0] + np.exp(shape.noise) * np.eye(25)
        inverse = np.linalg.inv(matrix)
        rest = values - inverse.sum(axis=0) @ values / inverse.sum()
        return -(25 * np.log(rest @ inverse @ rest) + np.linalg.slogdet(matrix)[1]) / 2

    model, spot = fitted(slice(None)), rng.random(3)
    numerical = approx_fprime(vector, log_likelihood, 1e-6)
    assert model.likelihood_gradient() == pytest.approx(numerical, abs=1e-4)
    numerical = approx_fprime(spot, lambda point: model.predict(point[None])[0][0], 1e-6)
    assert model.gradients(spot[None])[0] == pytest.approx(numerical, abs=1e-4)
    left_out = fitted(slice(1, None)).predict(points[:1])[0]
    assert model.left_out(values[:, None])[0] == pytest.approx(left_out, abs=0.02)


def test_a_response_learns_its_scale_and_which_variables_matter(rng):
    def stress(points):
        return np.exp(8 * points[:, 0] * points[:, 1])

    points, others, shapes = rng.random((60, 8)), rng.random((200, 8)), Shapes(1, 8)
    points = points[np.argsort(stress(points))]
    for _ in range(10):
        response = Response(points, stress(points), shapes, 0)
    assert set(np.argsort(shapes[0].weights)[-2:]) == {0, 1}
    assert np.median(abs(response.hope(others, 0)[0] / stress(others) - 1)) < 0.05
