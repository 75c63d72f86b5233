import json
import math

import numpy as np
import pytest
from gest_api.vocs import VOCS

import coneeps_dist as ce
from coneeps_dist.algorithms.registry import ALGORITHMS
from coneeps_dist.interop.gest import Generator

LIBENSEMBLE = """
import json, sys
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from coneeps_dist.interop.gest import Generator

def simulate(point):
    cost = point["x"] + point["y"] + (point["alloy"] == "ti")
    return {"cost": cost, "gain": point["scale"] * point["x"] ** 0.5, "load": point["x"]}

vocs = VOCS(
    variables={"x": [0, 1], "y": [0, 1], "alloy": {"al", "ti"}},
    objectives={"cost": "MINIMIZE", "gain": "MAXIMIZE"},
    constraints={"load": ["GREATER_THAN", 0.1]},
    constants={"scale": 2.0},
)
generator = Generator(vocs, sys.argv[1], seed=1, population_size=20)
ensemble = Ensemble(
    sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
    gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=8),
    alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
    exit_criteria=ExitCriteria(sim_max=400),
    libE_specs=LibeSpecs(
        comms="local",  # pipes
        platform="generic_rocm",  # any will do; without one, it looks this host's name up
        disable_resource_manager=True,
        nworkers=2,
        gen_on_manager=True,
        final_gen_send=True,
    ),
)
ensemble.run()
print(json.dumps(generator.front.to_arrow().to_pylist()))
"""


def vocs(**changes):
    fields = {"variables": {"x": [0, 1]}, "objectives": {"a": "MINIMIZE", "b": "MAXIMIZE"}}
    return VOCS(**fields | changes)


def simulated(points):
    return [point | {"a": point["x"], "b": point["x"]} for point in points]


@pytest.mark.parametrize("algorithm", ["cone", "nsga2"])
def test_libensemble_drives_the_generator_to_a_front(processes, algorithm):
    front = json.loads(processes.run("-c", LIBENSEMBLE, algorithm).stdout)
    assert len(front) >= 15
    assert all(row["gain"] == pytest.approx(2 * math.sqrt(row["x"])) for row in front)
    assert all(row["x"] >= 0.1 for row in front)
    assert np.median([row["cost"] - row["x"] for row in front]) < 0.01  # 0 on the true front


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_algorithm_gives_exactly_what_is_asked_while_points_are_out(algorithm):
    generator = Generator(vocs(), algorithm, seed=1, population_size=10)
    out, seen = generator.suggest(25), []
    for _ in range(10):
        out += generator.suggest(7)
        assert len(out) == 32
        generator.ingest(simulated(out[:7][::-1]))
        seen, out = seen + out[:7], out[7:]
    assert [point["_id"] for point in seen] == list(range(70))
    assert len({point["x"] for point in seen}) == 70
    assert len(generator.front) >= 8


def test_results_from_elsewhere_failures_and_unknown_ids():
    generator = Generator(vocs(observables={"note"}), ce.EpsMOEA, epsilon=0.01)
    [point] = generator.suggest()
    with pytest.raises(ValueError, match="No point with _id 7"):
        generator.ingest([*simulated([point]), point | {"_id": 7}])
    generator.ingest([point | {"a": math.nan, "b": 0}, {"x": 0.5, "a": 1, "b": 2, "note": "old"}])
    assert generator.front.to_arrow().drop("id").to_pylist() == [
        {"x": 0.5, "a": 1, "b": 2, "note": "old"}
    ]


def test_an_id_counts_only_with_its_own_design():
    generator = Generator(vocs(variables={"x": [1e6, 1e6 + 1]}), seed=1)
    points = generator.suggest(3)
    earlier = [{"x": 1e6 + 0.5, "_id": 0}, {"x": 1e6 + 0.25, "_id": math.nan}]
    generator.ingest(simulated([*earlier, *points]))
    assert len(generator.front) == 5
    assert generator.front.x[:, 0].tolist() == generator.front.f[:, 0].tolist()


@pytest.mark.parametrize("rounded", [np.float32, lambda x: round(x, 10)])
def test_a_point_may_come_back_rounded(rounded):
    generator = Generator(vocs(), seed=1)
    [point] = generator.suggest()
    generator.ingest(simulated([point | {"x": rounded(point["x"])}]))
    assert generator.front.x.tolist() == [[point["x"]]]


def test_a_bad_result_costs_no_other():
    generator = Generator(vocs())
    with pytest.raises(ValueError, match=r"(?s)outside its bounds.*but those at \[0, 2\]"):
        generator.ingest(simulated([{"x": 2}, {"x": 0.5}, {"x": 3}]))
    assert generator.front.x.tolist() == [[0.5]]


@pytest.mark.parametrize("limited", ["c", "a"])
@pytest.mark.parametrize("bound", [0, 2])
@pytest.mark.parametrize(
    ("kind", "kept"), [("LESS_THAN", [-1]), ("GREATER_THAN", [1]), ("BOUNDS", [0, 1])]
)
def test_limits_hold_just_where_the_standard_says(limited, bound, kind, kept):
    limit = [kind, bound, bound + 1] if kind == "BOUNDS" else [kind, bound]
    given = vocs(variables={"x": [-9, 9]}, constraints={limited: limit})
    generator = Generator(given)
    generator.ingest(simulated([{"x": x, "c": x} for x in (bound - 1, bound, bound + 1)]))
    assert sorted(generator.front.x[:, 0] - bound) == kept
    assert all(given.constraints[limited].check(x) for x in generator.front.x[:, 0])


def test_a_range_and_a_limit_on_an_objective_both_hold():
    constraints = {"c": ["BOUNDS", 0.2, 0.9], "a": ["LESS_THAN", 0.6]}
    generator = Generator(vocs(constraints=constraints), seed=1)
    generator.ingest([p | {"c": p["x"]} for p in simulated(generator.suggest(100))])
    x = generator.front.x
    assert 0.2 <= x.min() < 0.25
    assert 0.55 < x.max() <= 0.6


def test_asking_for_more_than_there_is_loses_no_design():
    generator = Generator(vocs(variables={"x": {1, 2, 3}, "size": {10, 30}}))
    with pytest.raises(ValueError, match="Only 6 designs are left"):
        generator.suggest(7)
    designs = {(point["x"], point["size"]) for point in generator.suggest(6)}
    assert designs == {(x, size) for x in (1, 2, 3) for size in (10, 30)}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"objectives": {"a": "EXPLORE"}}, {}, "MINIMIZE or MAXIMIZE"),
        ({"variables": {"x": "CONTEXTUAL"}}, {}, "contextual"),
        ({}, {"sead": 1}, "no option 'sead'"),
    ],
)
def test_what_is_not_supported_is_a_value_error(changes, options, message):
    with pytest.raises(ValueError, match=message):
        Generator(vocs(**changes), **options)
