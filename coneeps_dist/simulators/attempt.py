"""One run of a program, in a folder of its own."""

import contextlib
import itertools
import os
import signal
import socket
import subprocess
import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from coneeps_dist._text import MIB, decode
from coneeps_dist.errors import SimulationError
from coneeps_dist.problem.evaluation import CurrentTrial

PARAMS, STDOUT, STDERR = Path("params.json"), Path("stdout.txt"), Path("stderr.txt")
LONGEST_OUTPUT = 64 * MIB  # of a longer one, the end is read

_LINES_SHOWN = 20
_BYTES_SHOWN = 4000
# A child that one thread starts inherits the script that another is writing, which then cannot
# be executed ("Text file busy").
_starting = threading.Lock()


def new_folder(trial: CurrentTrial) -> Path:
    """An empty folder: in the run folder if this node sees that, else a temporary one."""
    name = f"{trial.id:06}-{trial.attempt}"
    if trial.run_dir is not None and trial.run_dir.is_dir():
        with contextlib.suppress(OSError):  # a node may have the run folder read-only
            for repeat in itertools.count():  # an attempt that a crash cut short comes again
                folder = trial.run_dir / "attempts" / (f"{name}.{repeat}" if repeat else name)
                with contextlib.suppress(FileExistsError):
                    folder.mkdir(parents=True)
                    return folder
    return Path(tempfile.mkdtemp(prefix=f"coneeps-{name}-"))


def run(arguments: Sequence[str], folder: Path, prepare: Callable[[], None]) -> None:
    """Call `prepare`, then run the program to its end. Raises SimulationError if it fails."""
    program = Path(arguments[0]).name
    with _starting, (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        prepare()
        try:
            # It stays in our process group, so that whatever ends the evaluator ends it too.
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
            )
        except OSError as error:
            raise SimulationError(
                f"{program} cannot be started: {error.strerror}\nIt must be installed on every "
                "node or listed in files, and a script needs a #! line that names an interpreter."
            ) from None
    try:
        code = process.wait()
    except BaseException:  # a timeout or Ctrl-C
        _end_with_children(process)
        raise
    if code < 0:
        raise SimulationError(f"{program} was ended by signal {-code} ({signal.strsignal(-code)})")
    if code > 0:
        raise SimulationError(f"{program} exited with code {code}")


def read_end(path: Path, length: int = LONGEST_OUTPUT) -> str:
    """A file's text, or the whole lines among its last `length` bytes."""
    with path.open("rb") as file:
        skipped = max(path.stat().st_size - length, 0) // 4 * 4  # whole characters of UTF-16
        file.seek(skipped)
        text = decode(file.read(length + 4))
    return (text.partition("\n")[2] or text) if skipped else text


def evidence(folder: Path) -> str:
    """The end of what the program said, and where to find the rest."""
    parts = []
    for name in (STDERR, STDOUT):
        with contextlib.suppress(OSError):  # the program may have cleared its folder
            if lines := read_end(folder / name, _BYTES_SHOWN).rstrip().splitlines():
                parts += [f"End of {name.stem}:", *(f"  {line}" for line in lines[-_LINES_SHOWN:])]
    return "\n".join([*parts, f"Its folder is kept on {socket.gethostname()}: {folder}"])


def _end_with_children(process: subprocess.Popen[bytes]) -> None:
    import psutil  # here, as few attempts come to this

    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(process.pid)
        for member in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                member.kill()
    process.wait()
