"""One simulation by a program, in a folder of its own."""

import os
import re
import signal
import socket
import subprocess
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path

from coneeps_dist._processes import end_trees
from coneeps_dist._text import decode
from coneeps_dist.errors import SimulationError
from coneeps_dist.problem.evaluation import CurrentTrial, new_folder
from coneeps_dist.simulators.complaints import last_complaint, shortened
from coneeps_dist.simulators.reading.patterns import matches
from coneeps_dist.simulators.reading.source import STDERR, STDOUT, Place, Source, without_colours

PARAMS = Path("params.json")

_LINES_SHOWN = 20
_BYTES_SHOWN = 4000
_BYTES_SEARCHED = 32_000  # for the program's complaint
# A child that one thread starts inherits the script that another is writing, which then cannot
# be executed ("Text file busy").
starting = threading.Lock()


class Attempt:
    """A new folder, and the steps that run in it."""

    def __init__(self, trial: CurrentTrial) -> None:
        self.folder = new_folder(trial)
        self._earlier = {STDERR: 0, STDOUT: 0}  # bytes that the steps before the latest printed

    def run(
        self,
        command: Sequence[str],
        name: str,
        *,
        stdin: Path | None,
        env: Mapping[str, str],
        fail_on: Sequence[re.Pattern[str]],
    ) -> None:
        """Run one step to its end. Raises SimulationError if it fails."""
        process = self._start(command, name, stdin, env)
        try:
            code = process.wait()
        except BaseException:  # a timeout or Ctrl-C
            end_trees([process.pid])
            process.wait()
            raise
        if code < 0:
            how = f"{name} was ended by signal {-code} ({signal.strsignal(-code)})"
        else:
            how = f"{name} exited with code {code}" if code else f"{name} reported a failure"
        for pattern in fail_on:
            if place := self._first_line_with(pattern):
                raise SimulationError(
                    f"{how}: {shortened(place.text)}\n"
                    f"{place} matches '{pattern.pattern}' of fail_on."
                )
        if code:
            raise SimulationError(self.with_complaint(how, crashed=True))

    def with_complaint(self, failure: str, *, crashed: bool = False) -> str:
        """With the program's own error line added to the first, by which failures are grouped."""
        stderr, stdout = (
            self._last_lines(name, _BYTES_SEARCHED, self._earlier[name]) for name in self._earlier
        )
        complaint = last_complaint(stderr, stdout, crashed=crashed)
        reason, newline, rest = failure.partition("\n")
        return f"{reason.rstrip('.')}: {complaint}{newline}{rest}" if complaint else failure

    def evidence(self) -> str:
        """The end of what the program said, and where to find the rest."""
        parts = []
        for name in (STDERR, STDOUT):
            if lines := self._last_lines(name, _BYTES_SHOWN):
                parts += [f"End of {name.stem}:", *(f"  {line}" for line in lines[-_LINES_SHOWN:])]
        return "\n".join([*parts, f"Its folder is kept on {socket.gethostname()}: {self.folder}"])

    def _start(
        self, command: Sequence[str], name: str, stdin: Path | None, env: Mapping[str, str]
    ) -> subprocess.Popen[bytes]:
        folder = self.folder
        if stdin and not (folder / stdin).is_file():
            raise SimulationError(f"{stdin}, the stdin of {name}, was removed by an earlier step")
        with (
            starting,
            (folder / STDOUT).open("ab") as out,
            (folder / STDERR).open("ab") as err,
            (folder / (stdin or os.devnull)).open("rb") as keys,
        ):
            self._earlier = {STDERR: err.tell(), STDOUT: out.tell()}
            try:
                # It stays in our process group, so that whatever ends the evaluator ends it too.
                return subprocess.Popen(
                    command,
                    cwd=folder,
                    env={**os.environ, "PWD": str(folder), **env},
                    stdin=keys,
                    stdout=out,
                    stderr=err,
                )
            except OSError as error:
                raise SimulationError(
                    f"{name} cannot be started: {error.strerror}\nIt must be installed on every "
                    "node or listed in files, and a script needs a #! line that names an "
                    "interpreter."
                ) from None

    def _first_line_with(self, pattern: re.Pattern[str]) -> Place | None:
        for name in (STDERR, STDOUT):
            if (source := Source(self.folder, name)).path.is_file():
                for piece, found in matches(pattern, source.pieces()):
                    if found:
                        blanks = len(found[0][0]) - len(found[0][0].lstrip())
                        return piece.place(found[0].start() + blanks)
        return None

    def _last_lines(self, name: Path, length: int, start: int = 0) -> list[str]:
        try:
            return read_end(self.folder / name, length, start).rstrip().splitlines()
        except OSError:  # the program may have cleared its folder
            return []


def read_end(path: Path, length: int, start: int = 0) -> str:
    """A file's text from byte `start`, or the whole lines among its last `length` bytes."""
    with path.open("rb") as file:
        skipped = max(path.stat().st_size - length, 0) // 4 * 4  # whole characters of UTF-16
        file.seek(max(skipped, start))
        text = without_colours(decode(file.read(length + 4)))
    return (text.partition("\n")[2] or text) if skipped > start else text
