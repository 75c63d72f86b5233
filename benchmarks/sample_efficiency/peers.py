"""Other libraries' searches. Optuna's GP sampler and BoTorch need PyTorch."""

import warnings
from typing import Any

import numpy as np

import coneeps_dist as ce
from benchmarks.sample_efficiency.recorder import Recorder
from coneeps_dist.problem.space import Floats

_FAILED = 1e9  # what pymoo, which knows no failures, is told in place of NaN
_OPENING = 10  # Optuna's default
# Far less than BoTorch's tutorials spend, so some of the starts lie near the front.
_ASCENT = {"maxiter": 12, "maxls": 3, "sample_around_best": True}


class _WorstForFailed:
    """Gives the worst outputs so far for a failure, which a model would otherwise try again."""

    def __init__(self, simulate: Recorder) -> None:
        self._simulate = simulate
        self._seen: list[Floats] = []

    def __call__(self, design: Floats) -> Floats:
        f, g = self._simulate.minimised(design[None])
        if np.isfinite(y := np.append(f, g)).all():
            self._seen.append(y)
            return y
        worst = np.max(self._seen, axis=0) if self._seen else np.ones(len(y))
        worst[f.size :] = abs(worst[f.size :])
        return worst


def nsga2(simulate: Recorder, budget: int, seed: int) -> None:
    """pymoo's defaults, on the unit cube so that it too has the benefit of log scales."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    problem = simulate.problem

    class Theirs(Problem):
        def _evaluate(self, unit: Floats, out: dict[str, Floats]) -> None:
            f, g = simulate.minimised(problem.space.from_unit(unit))
            failed = ~np.isfinite(np.hstack([f, g])).all(axis=1, keepdims=True)
            out["F"], out["G"] = np.where(failed, _FAILED, f), np.where(failed, _FAILED, g)

    sizes = len(problem.variables), problem.n_objectives, len(problem.constraints)
    minimize(Theirs(*sizes, xl=0.0, xu=1.0), NSGA2(), ("n_eval", budget), seed=seed)


def optuna_gp(simulate: Recorder, budget: int, seed: int) -> None:
    import optuna

    problem, told = simulate.problem, _WorstForFailed(simulate)

    def suggest(trial: optuna.Trial, name: str) -> Any:
        match variable := problem.variables[name]:
            case ce.Real():
                return trial.suggest_float(name, variable.low, variable.high, log=variable.log)
            case ce.Integer():
                return trial.suggest_int(name, variable.low, variable.high)
            case ce.Choice():
                return trial.suggest_categorical(name, variable.options)

    def objective(trial: optuna.Trial) -> list[float]:
        design = problem.space.encode([suggest(trial, name) for name in problem.variables])
        f, g = np.split(told(design), [problem.n_objectives])
        for name, excess in zip(problem.constraints, g.tolist(), strict=True):
            trial.set_constraint(name, excess)
        return list(f)

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    chosen = optuna.samplers.GPSampler(seed=seed, deterministic_objective=True)
    study = optuna.create_study(directions=["minimize"] * problem.n_objectives, sampler=chosen)
    study.optimize(objective, n_trials=budget)


def qlognehvi(simulate: Recorder, budget: int, seed: int) -> None:
    """BoTorch's default models, with their hyperparameters refitted from where they were."""
    import torch
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.acquisition.multi_objective.objective import IdentityMCMultiOutputObjective
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.optim.fit import fit_gpytorch_mll_scipy
    from botorch.sampling import SobolQMCNormalSampler
    from botorch.utils.multi_objective import infer_reference_point, is_non_dominated
    from gpytorch.mlls import ExactMarginalLogLikelihood

    warnings.simplefilter("ignore")
    torch.manual_seed(seed)
    problem, told = simulate.problem, _WorstForFailed(simulate)
    n, m = len(problem.variables), problem.n_objectives

    def outputs(unit: torch.Tensor) -> torch.Tensor:  # to maximise, or to keep above 0
        return -torch.tensor(np.array([told(x) for x in problem.space.from_unit(unit.numpy())]))

    x = torch.quasirandom.SobolEngine(n, scramble=True, seed=seed).draw(_OPENING).double()
    y, learned = outputs(x), {}
    limits = [lambda z, j=j: -z[..., j] for j in range(m, y.shape[1])]
    while len(x) < budget:
        scale = y.std(dim=0).clamp(min=1e-12)  # as it softens constraints by a fixed width
        model = SingleTaskGP(x, scaled := y / scale)
        model.load_state_dict(learned, strict=False, keep_transforms=False)
        if len(x) < 25 or len(x) % 4 == 0:
            likelihood = ExactMarginalLogLikelihood(model.likelihood, model)
            fit_gpytorch_mll_scipy(likelihood, options={"maxiter": 30})
        learned = {name: value.detach() for name, value in model.named_parameters()}
        feasible = scaled[(y[:, m:] >= 0).all(dim=1), :m]
        front = feasible[is_non_dominated(feasible)]
        gain = qLogNoisyExpectedHypervolumeImprovement(
            model.eval(),
            infer_reference_point(front if len(front) > 2 else scaled[:, :m]),
            x,
            sampler=SobolQMCNormalSampler(torch.Size([32])),
            objective=IdentityMCMultiOutputObjective(list(range(m))),
            constraints=limits or None,
            prune_baseline=True,
        )
        box = torch.tensor([[0.0] * n, [1.0] * n]).double()
        new, _ = optimize_acqf(gain, box, 1, 6, 128, _ASCENT, retry_on_optimization_warning=False)
        x, y = torch.cat([x, new]), torch.cat([y, outputs(new)])
