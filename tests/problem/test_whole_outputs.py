import array
import collections
import dataclasses
import json
import types

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import coneeps_dist as ce
from coneeps_dist.problem.outputs import read_outputs

LONG = np.arange(2000) / 7
LISTED = LONG.tolist()


@dataclasses.dataclass
class Trace:
    values: np.ndarray


def kept(value):
    return json.loads(read_outputs(["f"], {"f": 1.0, "more": value})[1])["more"]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (pd.Series(LONG), LISTED),
        (pd.Series([1, 2], pd.Index([0.5, 1], name="t"), name="p"), {"t": [0.5, 1], "p": [1, 2]}),
        (pd.Index(LONG), LISTED),
        (pd.DataFrame({"a": LONG, "b": "x"}), {"a": LISTED, "b": ["x"] * 2000}),
        (pd.DataFrame({"a": [1]}, index=["top"]), {"index": ["top"], "a": [1]}),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), [["a", [1]], ["a", [2]]]),
        ({(0, 1): LONG, np.int64(2): pd.Series(LONG)}, {"(0, 1)": LISTED, "2": LISTED}),
        (pa.table({"a": LONG}), {"a": LISTED}),
        (pa.array(LONG), LISTED),
        (sparse.csr_matrix(LONG), [LISTED]),
        (array.array("d", LONG), LISTED),
        (collections.deque(LONG), LISTED),
        (Trace(LONG), {"values": LISTED}),
        (np.array([(1, 2.5)], dtype=[("n", int), ("v", float)]), {"n": [1], "v": [2.5]}),
        (np.array([1 + 2j]), ["(1+2j)"]),
        (np.longdouble(1.5), 1.5),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_further_output_is_kept_whole(value, expected):
    assert kept(value) == expected


@pytest.mark.parametrize("value", [types.SimpleNamespace(curve=pd.Series(LONG)), iter(LONG)])
def test_what_cannot_be_kept_whole_is_refused_aloud(value):
    with pytest.warns(ce.ConeEpsWarning, match="'more'.*not kept"):
        assert kept(value).startswith("<not kept")


@pytest.mark.parametrize(
    "value",
    [np.full((1, 1, 1), 0.5), np.array(0.5), pd.Series([0.5], [7]), pd.DataFrame([[0.5]])],
)
def test_an_array_of_one_number_is_that_number(value):
    assert read_outputs(["f"], {"f": value})[0] == [0.5]


@pytest.mark.parametrize(
    "value",
    [
        np.ones(2),
        np.ones(0),
        pd.Series([1, 2]),
        pd.DataFrame([[1, 2]]),
        np.ma.masked_less([0, 1], 1),
    ],
)
def test_several_numbers_are_no_objective(value):
    with pytest.raises(ce.InputError, match="must be a number"):
        read_outputs(["f"], {"f": value})
