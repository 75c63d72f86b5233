import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import coneeps_dist as ce
from coneeps_dist.problem.formulas.parser import FormulaError

VARIABLES = {
    "a": (-2, 2),
    "width": (0, 9),
    "n": ce.Integer(0, 9),
    "metal": ce.Choice(["steel", "tin"]),
    "size": ce.Choice([8, 10.5]),
    "wall µm": (0, 9),
    "lambda": (0, 9),
}
DESIGN = {"a": -1.25, "width": 3.0, "n": 7, "metal": "tin", "size": 10.5, "wall µm": 2, "lambda": 4}


def problem_with(**formulas):
    return ce.Problem(VARIABLES, {"f": "min"}, formulas=formulas)


def value_of(text):
    return problem_with(g=text).arithmetic.known_values(DESIGN)["g"]


@pytest.mark.parametrize(
    "text",
    [
        "a - width - n",
        "n / width / 2 * a",
        "-width ** 2 + 2 ** -a + 2 ** 3 ** 2",
        "- - a + +n % 4",
        "1_000 * 1e-3 + .5 + 2. + pi",
        "1 if a > 0 else 2 if n == 7 else 3",
        "(0 < n <= 7) + 2 * (a < 0 < a) + 4 * (n != 7)",
        "not a > 0 and n > 9 or width >= 3",
        "sqrt(a) if a > 0 else 0",
        "a > 0 and log(a) < 1",
        "min(a, n, 0) + max(a, width) + abs(a) + floor(a) + ceil(a) + round(width / 2)",
        "sqrt(n) + exp(a) + log(n) + log10(n) + log2(n) + hypot(a, n)",
        "sin(a) + cos(a) * tan(a) + asin(0.5) + acos(0.1) + atan(a) + atan2(a, n) + tanh(a)",
        "radians(n) + degrees(a) + sinh(a) - cosh(a)",
        "size * (7.8 if metal == 'steel' else 7.3) + ('tin' != metal)",
    ],
)
def test_a_formula_means_what_it_does_in_python(text):
    assert value_of(text) == pytest.approx(float(eval(text, vars(math) | DESIGN)), rel=1e-14)


@pytest.mark.parametrize("start", ["-0.1 * a", "a * 0.7", "-a", "0.1 * (3 * a)", "1 + a", "size"])
def test_a_long_sum_rounds_exactly_as_it_is_written(start):
    text = start + " + 0.1 * n - width * 1e-3 - -0.3 * a + n" * 3
    assert value_of(text) == eval(text, dict(DESIGN))


def test_any_name_can_be_written():
    assert value_of("`wall µm` × lambda\n − 1") == 7


@pytest.mark.parametrize(
    "text", ["sqrt(a)", "1 if sqrt(a) > 0 else 0", "max(0, log(a))", "not a ** 0.5", "0 / 0"]
)
def test_nan_never_turns_into_a_number(text):
    assert math.isnan(value_of(text))


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("2 * wdith", 5, "Did you mean 'width'"),
        ("Width + 1", 1, "Did you mean 'width'"),
        ("1 + sqr(a)", 5, "Did you mean 'sqrt'"),
        ("__import__('os')", 1, "no function"),
        ("__builtins__", 1, "unknown"),
        ("sqrt + 1", 1, "unknown"),
        ("a.real", 2, "no attributes"),
        ("a[0]", 2, "indexing"),
        ("lambda: 1", 7, "':'"),
        ("a ^ 2", 3, r"write \*\*"),
        ("width²", 1, r"write \*\*"),
        ("2 a", 3, "product"),
        ("1,5 * a", 2, "decimal point"),
        ("(a + 1", 7, "the end"),
        ("a if n", 7, "'else'"),
        ("", 1, "the end"),
        ("sqrt(a, n)", 1, "1 argument"),
        ("1e999", 1, "too large"),
        ("2 * metal", 5, "Compare it"),
        ("metal == 'stel'", 10, "not one of"),
        ("a == 'steel'", 1, "no choice"),
        ("'a' * 9", 1, "text"),
        ("1 + g", 5, "g → g"),
        ("status + 1", 1, "no output can"),
        pytest.param("(" * 60 + "a" + ")" * 60, 51, "50 deep", id="deep"),
        pytest.param("-" * 5000 + "a", 51, "50 deep", id="signs"),
        pytest.param("a+" * 5000 + "a", 10_001, "10,000 characters", id="long"),
    ],
)
def test_a_fault_is_refused_with_its_place(text, place, cause):
    with pytest.raises(
        FormulaError, match=f"Formula 'g', at character {place} .*{cause}"
    ) as caught:
        problem_with(g=text)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_cycle_is_spelt_out():
    with pytest.raises(ce.InputError, match="p → q → r → p"):
        problem_with(p="q + 1", q="2 * r", r="a + p")


def test_the_largest_sizes_work():
    assert value_of("+".join(["n"] * 5000)) == 35_000
    chain = {f"g{k}": f"g{k + 1} + 1" for k in range(999)} | {"g999": "n"}
    assert problem_with(**chain).arithmetic.known_values(DESIGN)["g0"] == 1006
    with pytest.raises(ce.InputError, match="1,000"):
        problem_with(**chain, more="1")


def test_a_name_that_is_not_listed_is_an_output():
    variables = {"height": (0, 1), "f_x": (0, 1), "x1": (0, 1), "x2": (0, 1), "x3": (0, 1)}
    formulas = {"g": "yield / weight + f_y + `heights`"}
    problem = ce.Problem(variables, {"g": "min"}, formulas=formulas)
    assert problem.simulated == ("yield", "weight", "f_y", "heights")
    with pytest.raises(ce.InputError, match="'x4' is unknown"):
        ce.Problem(variables, {"g": "min"}, formulas={"g": "x1 + x4"})


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([*"an1()+-*/,<.'`", "**", " if ", " else ", "min(", "metal", "=="]))
)
def test_any_text_is_a_formula_or_an_input_error(words):
    try:
        problem = problem_with(g="".join(words))
    except ce.InputError:
        return
    x = problem.space.from_unit(np.random.default_rng(1).random((6, len(VARIABLES))))
    y = problem.complete(x, np.ones((6, len(problem.simulated))))
    alone = problem.complete(x[:1], np.ones((1, len(problem.simulated))))
    np.testing.assert_allclose(alone, y[:1], rtol=1e-14)
