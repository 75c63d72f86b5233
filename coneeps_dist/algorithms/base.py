"""A book, a strategy and a front, behind ask and tell."""

import copy
import math
import secrets
from collections.abc import Iterable
from typing import Any, Self, overload

from coneeps_dist._checks import positive_number, whole_number
from coneeps_dist.algorithms.recorder import Recorder
from coneeps_dist.algorithms.search import copied, put_back
from coneeps_dist.algorithms.strategy import Strategy
from coneeps_dist.archive.archive import Archive
from coneeps_dist.archive.epsilon import Epsilon
from coneeps_dist.errors import InputError
from coneeps_dist.problem import Front, Problem, Trial
from coneeps_dist.problem.outcomes import addition, failure, success, trial_ids
from coneeps_dist.problem.results import Results
from coneeps_dist.problem.space import Floats
from coneeps_dist.problem.trial import Batch


class Algorithm:
    """Hands out trials and learns from their results, without a run folder.

    Any number of trials may be out at once, and be told in any order, by one thread at a time.

    Args:
        epsilon: the least difference that matters, in each objective's own units: a number, one
            for each objective, or a dict by name. None has it chosen for `front_size`.
        strategy: a search of your own. The seven subclasses each choose theirs.
        kappa: from 0 (box dominance) to below 1 (nearly Pareto dominance).
        alpha: above 0, bounds the trade-offs on the front; see `ConeEpsArchive`.
        seed: fixes all random choices. None draws one, which a run folder records.
        allow_repeats: lets a design be simulated more than once.
        eta_crossover, eta_mutation: distribution indices; higher keeps children nearer.
    """

    def __init__(
        self,
        problem: Problem,
        epsilon: Epsilon = None,
        *,
        strategy: Strategy | None = None,
        kappa: float = 0.5,
        front_size: int = 100,
        alpha: float = 0.0,
        population_size: int = 100,
        seed: int | None = None,
        allow_repeats: bool = False,
        eta_crossover: float = 15,
        eta_mutation: float = 20,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"An algorithm needs a Problem first, not {problem!r}.")
        self.problem = problem
        self.seed_given, self.strategy_given = seed is not None, strategy is not None
        front = Archive(Results(problem), epsilon, kappa, front_size, alpha).settings
        self.settings: dict[str, Any] = {
            "population_size": whole_number("population_size", population_size, least=2),
            "seed": secrets.randbits(32) if seed is None else whole_number("seed", seed, least=0),
            "allow_repeats": bool(allow_repeats),
            "eta_crossover": positive_number("eta_crossover", eta_crossover, or_zero=True),
            "eta_mutation": positive_number("eta_mutation", eta_mutation, or_zero=True),
            **front,
        }
        self.front_settings = self._front_settings(front)
        own = self._own_strategy()
        if own is not None and strategy is not None:
            raise InputError(f"{type(self).__name__} has a strategy; give yours to Algorithm.")
        strategy = strategy if own is None else own
        if not isinstance(strategy, Strategy):
            raise InputError(
                f"strategy must be an instance of a subclass of Strategy, not {strategy!r}. "
                "For a search that is built in, use its class, such as ConeEpsMOEA(problem)."
            )
        problem.check_rules()
        self.strategy = strategy
        self._fresh = copied(vars(strategy))
        self._budget: int | None = None
        self.recorder = self._new_recorder()

    @overload
    def ask(self) -> Trial | None: ...
    @overload
    def ask(self, n: int) -> list[Trial]: ...
    def ask(self, n: int | None = None) -> Trial | list[Trial] | None:
        """The next trial, or None while there is none to offer; with `n`, a list of up to `n`."""
        if n is None:
            return self.recorder.hand_out_one()
        batch, space = self.recorder.hand_out(whole_number("n", n, least=0)), self.problem.space
        return [Trial(i, x, space) for i, x in zip(batch.ids.tolist(), batch.x, strict=True)]

    def tell(self, trial: Trial | int, outputs: Any) -> None:
        """Give a trial's outputs, by name or as the objectives and then the constraints.

        Formulas are left out, and the outputs that only they read come last.

        NaN or infinity fails the trial. Outputs that cannot be read change nothing.
        """
        self.recorder.finish(self.recorder.id_of(trial), success(self.problem, outputs))

    def fail(self, trial: Trial | int, reason: str | BaseException = "failed") -> None:
        """Finish a trial that gave no result."""
        self.recorder.finish(self.recorder.id_of(trial), failure(self.problem, reason))

    def add(self, params: Any, outputs: Any = None) -> bool:
        """Take a result from elsewhere or, without outputs, a design to try first.

        Returns False, and changes nothing, if that very result or design is already known. In a
        noisy problem each result is one more observation, even if it equals another.
        """
        return self.recorder.add([addition(self.problem, params, outputs)], again=True)[0]

    def add_all(self, batches: list[Batch]) -> list[bool]:
        """As `add` for each, but what was retracted stays out: a warm start runs at each resume."""
        return self.recorder.add(batches, again=False)

    def retract(self, ids: Iterable[Trial | int] | Trial | int, reason: str = "retracted") -> int:
        """Take results back, and count them. They leave the front, the search and the budget.

        Each stays on record with the reason, and its design may be tried again.
        """
        return self.recorder.retract(trial_ids(ids), str(reason) or "retracted")

    @property
    def front(self) -> Front:
        """The best trade-offs so far."""
        return self.recorder.search.front()

    @property
    def epsilon(self) -> Floats:
        """The ε in force, one value an objective."""
        return self.recorder.search.keeper.archive.epsilon

    @property
    def budget(self) -> int | None:
        """How many trials there will be in all. Set it, and a noisy run's last confirm the front.

        It is no limit: `ask` goes on beyond it. `optimize` sets it.
        """
        return self._budget

    @budget.setter
    def budget(self, trials: int | None) -> None:
        self._budget = None if trials is None else whole_number("budget", trials, least=0)
        self.recorder.search.budget = math.inf if self._budget is None else self._budget

    def reset(self, seed: int) -> None:
        """Forget everything."""
        self.settings = self.settings | {"seed": seed}
        if self.recorder.book.rows:
            put_back(self.strategy, self._fresh)
        self.recorder = self._new_recorder()
        self.budget = self._budget

    def blank(self) -> Self:
        """A copy that has seen nothing, and has no simulator."""
        blank = copy.copy(self)
        blank.problem = self.problem.without_simulator(but_allowed=True)
        blank.strategy = copy.copy(self.strategy)
        put_back(blank.strategy, self._fresh)
        blank.reset(self.settings["seed"])
        return blank

    def _own_strategy(self) -> Strategy | None:
        return None

    def _front_settings(self, given: dict[str, Any]) -> dict[str, Any]:
        """Those of the cone ε archive that gives the run's front."""
        return given

    def _new_recorder(self) -> Recorder:
        return Recorder(
            self.problem, self.strategy, self._fresh, self.settings, self.front_settings
        )
