"""What a simulator can see of the driver's process, beyond its own code."""

import contextlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

_THREADS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_RAYS = "RAY_", "CUDA_VISIBLE_DEVICES"  # Ray sets these for each worker


@dataclass(frozen=True)
class Surroundings:
    cwd: str
    argv: list[str]
    main_module: str | None  # the name after `python -m`
    environment: dict[str, str]  # what the script has set, and the limits on threads
    float_errors: Any

    @classmethod
    def here(cls) -> "Surroundings":
        import psutil

        at_start = psutil.Process().environ() or os.environ  # a process title can wipe it
        environment = {
            name: value
            for name, value in os.environ.items()
            if name in _THREADS or (value != at_start.get(name) and not name.startswith(_RAYS))
        }
        spec = getattr(sys.modules.get("__main__"), "__spec__", None)
        return cls(str(Path.cwd()), list(sys.argv), spec and spec.name, environment, np.geterr())

    @property
    def sets_threads(self) -> bool:
        return any(name in self.environment for name in _THREADS)

    def enter(self) -> None:
        with contextlib.suppress(OSError):
            os.chdir(self.cwd)
        sys.argv[:] = self.argv
        os.environ.update(self.environment)
        np.seterr(**self.float_errors)
