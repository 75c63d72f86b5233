"""Fuzz the formula parser: python tests/fuzz/formulas.py -max_total_time=600 (needs atheris).

Any text must give `InputError`, or formulas that evaluate without a warning, to the same values
for one design as for many.
"""

import sys
import warnings

import atheris
import numpy as np

with atheris.instrument_imports(include=["coneeps_dist.problem.formulas"]):
    import coneeps_dist as ce
    from coneeps_dist.problem.formulas import Formulas
    from coneeps_dist.problem.formulas.operations import FUNCTIONS, OPERATORS
    from coneeps_dist.problem.limits import Limit
    from coneeps_dist.problem.space import Space

SPACE = Space(
    {
        "a": ce.Real(-1, 1),
        "width": ce.Real(0, 3, step=0.5),
        "n": ce.Integer(0, 9),
        "metal": ce.Choice(["steel", "tin"]),
        "size": ce.Choice([8, 10.5]),
        "k": ce.Real(2, 2),
    }
)
DESIGNS = SPACE.from_unit(np.random.default_rng(1).random((3, len(SPACE))))
WORDS = [
    *(f" {word} " for word in (*OPERATORS, "else", *SPACE.names, "f", "g", "drag", "pi", "'tin'")),
    *(f"{name}(" for name in FUNCTIONS),
    *"(),;`0",
    "1e308",
]


def one_input(data):
    if data[:1] < b"\x80":
        text = data[1:].decode(errors="surrogateescape")
    else:  # whole words, which reach past the parser sooner
        text = "".join(WORDS[byte % len(WORDS)] for byte in data[1:])
    texts = dict(zip("fgh", text.split(";"), strict=False))
    try:
        formulas = Formulas(texts, SPACE, ["f"], {"f": Limit(high=1)})
    except ce.InputError:
        return
    many = formulas.evaluate(DESIGNS, dict.fromkeys(formulas.needs, np.ones(3)))
    one = formulas.evaluate(DESIGNS[:1], dict.fromkeys(formulas.needs, np.ones(1)))
    for name in texts:
        assert np.array_equal(one[name], many[name][:1], equal_nan=True), text


if __name__ == "__main__":
    warnings.simplefilter("error")
    atheris.Setup(sys.argv, one_input)
    atheris.Fuzz()
