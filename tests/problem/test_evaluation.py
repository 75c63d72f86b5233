import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import coneeps_dist as ce
from coneeps_dist._processes import end_trees
from tests.problems import bowls, plain
from tests.processes import is_gone, wait_until

FORMS = {
    "integers": lambda y: y.astype(int),
    "single precision": lambda y: y.astype(np.float32),
    "lists of integers": lambda y: y.astype(int).tolist(),
    "columns": lambda y: tuple(y.astype(int).T),
    "a dict": lambda y: {"f2": y[:, 1], "f1": y[:, 0]},
    "NaN": lambda y: np.where(y > 8, np.nan, y),
    "infinity": lambda y: np.where(y > 8, np.inf, y),
    "None": lambda y: np.where(y > 8, None, y),
    "masked integers": lambda y: np.ma.masked_greater(y.astype(int), 8),
    "a table": lambda y: pd.DataFrame({"f2": y[:, 1], "f1": y[:, 0]}),
}


def vectorised(form, **options):
    seen = Counter()

    def simulate(x):
        seen.update(x[:, 0].tolist())
        return FORMS[form](np.round(10 * x))

    problem = ce.Problem.from_arrays([0, 0], [1, 1], 2, simulate, vectorized=True)
    result = ce.optimize(ce.NSGA2(problem, seed=1), 300, 0, max_failures=None, **options)
    return result.evaluations.to_pandas(), seen


@pytest.mark.parametrize("form", FORMS)
def test_a_vectorised_simulator_sees_each_design_once(form):
    table, seen = vectorised(form)
    assert seen.total() == 300
    truth = np.round(10 * table[["x1", "x2"]].to_numpy())
    spoilt = (truth > 8).any(axis=1) & (form in ("NaN", "infinity", "None", "masked integers"))
    assert ((table["status"] == "failed") == spoilt).all()
    assert (table[["f1", "f2"]].to_numpy() == truth)[~spoilt].all()


def test_only_the_failed_rows_of_a_vectorised_call_are_retried():
    table, seen = vectorised("NaN", retries=1)
    assert (table["attempts"] == 1 + (table["status"] == "failed")).all()
    assert seen.total() == table["attempts"].sum() > 300


@pytest.mark.parametrize("option", ["timeout", "time_limit"])
@pytest.mark.parametrize("seconds", [9e7, 1e10, 1e308])
def test_a_huge_limit_is_no_limit(tmp_path, option, seconds):
    result = ce.optimize(ce.ConeEpsMOEA(plain()), 3, 0, tmp_path, **{option: seconds})
    assert result.evaluations["status"].to_pylist() == ["ok"] * 3


def test_each_attempt_has_an_empty_folder_that_is_kept_only_if_wanted(tmp_path):
    def simulate(x):
        trial = ce.current_trial()
        assert not list(trial.folder.iterdir())
        (trial.folder / "deck").touch()
        assert (ce.current_trial().folder / "deck").exists()
        if trial.id == 1:
            raise ce.SimulationError("no mesh")
        named = {"deck": trial.folder / "deck"} if trial.id == 2 else {}
        return dict(zip(["f1", "f2"], bowls(x), strict=True)) | named

    table = ce.optimize(ce.ConeEpsMOEA(plain(simulate)), 4, 0, tmp_path, retries=1).evaluations
    kept = sorted(path.name for path in (tmp_path / "attempts").iterdir())
    assert kept == ["000001-1", "000001-2", "000002-1"]
    assert table["error"][1].as_py().endswith("000001-2")
    assert Path(table["deck"][2].as_py()).exists()


def test_a_tree_gets_sigterm_and_time_to_clean_up_before_sigkill(tmp_path):
    script = """
        (trap : TERM; echo $BASHPID > stubborn; while :; do sleep 0.1; done) &
        trap 'sleep 0.1; touch tidy; exit 7' TERM
        touch ready; wait
    """
    with subprocess.Popen(["bash", "-c", script], cwd=tmp_path) as shell:
        wait_until((tmp_path / "ready").exists)
        wait_until((tmp_path / "stubborn").exists)
        stubborn = int(wait_until((tmp_path / "stubborn").read_text))
        end_trees([shell.pid], grace=1.5)
    assert shell.returncode == 7
    assert (tmp_path / "tidy").exists()
    wait_until(lambda: is_gone(stubborn), 10)
