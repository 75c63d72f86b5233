"""A Python simulator is on a worker what it is in the script's own process."""

import json

PLANT = """
    import atexit, ctypes, dataclasses, logging, os, pathlib, sys, tempfile, threading
    from os import environ
    import numpy as np
    import registry

    HEAVY = "--heavy" in sys.argv
    LOAD, LIMITS, TABLE = 1.0, {"stress": [1, 2]}, np.zeros(3)
    FAST, SLOW = object(), object()
    MODE = FAST
    WORK = tempfile.mkdtemp(dir="work")
    LOCK, LOGGER, LIBRARY = threading.Lock(), logging.getLogger("plant"), ctypes.CDLL(None)
    NOISE = np.random.default_rng()
    JOURNAL = open("journal", "a")
    registry.MATERIALS.append("steel")
    _engine = CONNECTION = None

    pathlib.Path(f"seat-{os.getpid()}").touch()
    atexit.register(pathlib.Path(f"seat-{os.getpid()}").unlink)

    class Pump:
        head = 1
        def __init__(self):
            self.lock, self.speed = threading.Lock(), 1

    @dataclasses.dataclass(frozen=True)
    class Pipe:
        bore: float = 1

    PUMP, PIPE = Pump(), Pipe()

    def friction():
        return 1

    def engine():
        global _engine
        _engine = _engine or (n for n in iter(lambda: 7, None))
        return next(_engine)

    def state(limits=LIMITS):
        JOURNAL.write(".")
        return [
            HEAVY, LOAD, limits, limits is LIMITS, TABLE.tolist(), MODE is SLOW, Pump.head,
            PUMP.speed, PIPE.bore, friction(), engine(), registry.MATERIALS, environ["CASE"],
            np.geterr()["divide"], sys.argv,
        ]
"""

MAIN = """
    import functools, json, multiprocessing, os, pathlib, time, warnings
    import numpy as np
    import coneeps_dist as ce
    import plant, registry

    rng = np.random.default_rng(1)

    def square(x):
        return x * x

    def simulate(x):
        pathlib.Path(f"busy-{os.getpid()}").touch()
        while len(list(pathlib.Path().glob("busy-*"))) < 2:
            time.sleep(0.02)
        method = ["spawn", "forkserver", "fork", "fork"][ce.current_trial().id]
        with multiprocessing.get_context(method).Pool(1) as pool:
            f1, f2 = pool.map(square, x)
        return {
            "f1": f1, "f2": f2, "state": json.dumps(plant.state()), "work": plant.WORK,
            "noise": plant.NOISE.random(), "copied": rng.random(),
        }

    def optimize(simulate, workers):
        problem = ce.Problem.from_arrays([0, 0], [1, 1], 2, simulate)
        return ce.optimize(ce.ConeEpsMOEA(problem), 4, workers, progress=False).evaluations

    if __name__ == "__main__":
        from coneeps_dist.cluster.startup import connected

        with connected(None, least_cpus=2), warnings.catch_warnings(record=True) as said:
            plant.LOAD, plant.MODE, plant.PIPE = 50.0, plant.SLOW, plant.Pipe(3)
            plant.LIMITS["stress"].append(3)
            plant.TABLE[1] = plant.Pump.head = plant.PUMP.speed = 9
            plant.friction = functools.wraps(plant.friction)(lambda old=plant.friction: old() + 1)
            os.environ["CASE"] = "winter"
            np.seterr(divide="raise")
            found = {"serial": plant.state(), "rows": optimize(simulate, 2).to_pylist()}
            found["said"] = [str(w.message) for w in said if w.category is ce.ConeEpsWarning]
            plant.CONNECTION = (line for line in "ab")
            try:
                optimize(lambda x: (1, len(next(plant.CONNECTION or iter("a")))), 1)
            except ce.InputError as error:
                found["refusal"] = str(error)
        print(json.dumps(found, default=str))
"""


def test_what_the_script_has_set_up_reaches_the_workers_or_is_named(processes, tmp_path):
    (tmp_path / "work").mkdir()
    processes.write("plant.py", PLANT)
    processes.write("registry.py", "MATERIALS = []")
    done = processes.run(processes.write("main.py", MAIN), "--heavy")
    found = json.loads(done.stdout.splitlines()[-1])
    rows = found["rows"]
    assert [row["error"] for row in rows] == [None] * 4
    assert [json.loads(row["state"]) for row in rows] == [found["serial"]] * 4
    assert [row["f1"] for row in rows] == [row["x1"] * row["x1"] for row in rows]
    assert len({row["work"] for row in rows}) == 2
    assert len({row["noise"] for row in rows}) == 4

    lost, copied = found["said"]
    assert "workers: plant.LIBRARY (CDLL), plant._engine (generator). " in lost
    assert "current_trial().seed" in copied
    assert "uses plant.CONNECTION (generator)" in found["refusal"]

    assert (tmp_path / "journal").read_text() == "." * 5
    for row in (path.name.removeprefix("busy") for path in tmp_path.glob("busy-*")):
        assert not (tmp_path / f"seat{row}").exists()
