"""Everything that this package raises or warns of on purpose."""


class ConeEpsError(Exception):
    """Base of our errors. The message names the cause and the fix."""


class InputError(ConeEpsError, ValueError):
    """A problem, an option, a file or a result that cannot be used as given."""


class UnknownTrialError(InputError):
    """No trial with this id was handed out."""


class ConflictingResultError(InputError):
    """The trial already has another result."""


class SimulationError(ConeEpsError):
    """Raised inside `evaluate`: fails the trial with this message and no traceback."""


class TooManyFailuresError(ConeEpsError, RuntimeError):
    """An unbroken streak of failed trials stopped the run; `first` tells of the first of them."""

    def __init__(self, message: str = "", first: str = "") -> None:
        super().__init__(message)
        self.first = first


class ClusterError(ConeEpsError, RuntimeError):
    """Ray cannot be reached, or cannot run the evaluators."""


class RunFolderError(ConeEpsError):
    """The run folder is missing, in use, full, or belongs to another run."""


class DamagedLogError(RunFolderError):
    """Part of the log before its tail fails its checksum or is missing."""


class ConeEpsWarning(UserWarning):
    """The work goes on, but the user should know."""
