"""The studies of κ, of α and of matched cardinality."""

import numpy as np
import pandas as pd
import pytest

import coneeps_dist as ce
from coneeps_dist.experiments import alpha_study, cardinality_study, findings, kappa_study
from coneeps_dist.experiments.cardinality import by_epsilon


@pytest.fixture
def options(tmp_path):
    return {"run_dir": tmp_path, "workers": 0, "progress": False}


def cells(found, label):
    line = next(line for line in str(found).splitlines() if line.startswith(f"| {label}"))
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_the_kappa_study_stands_beside_table_4(options, tmp_path):
    found = kappa_study(["deb52"], [0.5, 0, 0.55], runs=2, **options)
    assert cells(found, "deb52") == ["0", "0.5", "0.55"]
    assert cells(found, "size")[:2] == ["19", "101"]
    assert cells(found, "  paper") == ["0.0006", "0.0006", ""]
    assert (tmp_path / "kappa.png").exists()


def test_another_budget_is_not_set_beside_the_paper(options, monkeypatch):
    monkeypatch.setattr(findings, "can_draw", lambda: False)
    assert "paper" not in str(kappa_study(["deb52"], [0.5], runs=2, budget=200, **options))


def test_alpha_removes_the_redundant_points_of_dtlz8(options, monkeypatch):
    monkeypatch.setattr(findings, "can_draw", lambda: False)
    found = alpha_study(["dtlz8"], [0, 0.1], runs=2, budget=20_000, **options)
    without, with_alpha = map(float, cells(found, "γ"))
    assert with_alpha < without / 2
    assert "hypervolume" not in found.tables["scores"].column_names


@pytest.mark.parametrize("kappa", [0, 0.5])
@pytest.mark.parametrize("name", ["deb52", "dtlz2"])
def test_epsilon_is_adjusted_to_the_exact_size(name, kappa):
    pool = ce.testproblems.get(name).true_front(1000)
    assert [len(set(by_epsilon(pool, size, kappa=kappa))) for size in (50, 51)] == [50, 51]


def test_every_criterion_picks_as_many_points_of_the_true_front(options, tmp_path):
    found = cardinality_study(["deb52", "zdt1"], [30, 31, 32], **options)
    runs = pd.read_feather(tmp_path / "runs.arrow")
    assert len(runs) == 2 * 3 * 15
    assert (runs.front.map(len) == runs.seed).all()
    picked = np.vstack([np.stack(front) for front in runs.front[runs.problem == "zdt1"]])
    assert ce.indicators.convergence(picked, ce.testproblems.get("zdt1").true_front(1000)) == 0

    means = found.tables["means"].to_pandas().query("indicator == 'diversity'")
    spread = means[means.part == "kappa"].set_index("algorithm")["mean"]
    finalists = means[means.part == "criteria"].algorithm.tolist()
    assert finalists[4:] == spread.sort_values().index[[0, 5, 10]].tolist()
    sources = found.tables["anova"].to_pandas().groupby("source").df.min()
    assert sources.to_dict() == {"algorithm": 6, "problem": 1, "size": 2, "residual": 32}


def test_mistakes_are_named(options):
    with pytest.raises(ce.InputError, match="kappa must be"):
        kappa_study(kappas=[0.5, 1], **options)
    with pytest.raises(ce.InputError, match="below the 1000 points"):
        cardinality_study(["zdt1"], [10, 1000], **options)
    with pytest.raises(ce.InputError, match="must be a test problem"):
        cardinality_study({"p": ce.Problem.from_arrays([0], [1], 1, abs)}, **options)
