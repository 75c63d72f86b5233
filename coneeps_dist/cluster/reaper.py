"""A small process beside each evaluator, which ends the evaluator's children after its death.

Nothing inside a process can clean up after SIGKILL or a segfault. This script waits for its
standard input to close, then ends what is left of the evaluator's process group, all that carry
its mark in their environment (which finds those that left the group), and their descendants.
It lists them in a file, for the inquest. Last it removes the folder that it was sent, if any.
"""

import contextlib
import os
import shutil
import sys

MARK = "CONEEPS_EVALUATOR"


def main(mark: str, record: str, *library_path: str) -> None:
    group = os.getpid()  # which the evaluator has joined
    if os.fork():  # Ray kills an exiting worker's own children, so be none of them
        return
    os.setsid()
    folder = sys.stdin.buffer.read()
    sys.path.extend(library_path)
    import psutil  # only now: the waiting process stays small

    from coneeps_dist._processes import end_trees

    doomed = set()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if os.getpgid(process.pid) == group or process.environ().get(MARK) == mark:
                doomed.add(process.pid)
    if doomed:
        with contextlib.suppress(OSError), open(record, "w") as file:  # noqa: PTH123 (stay small)
            print(*doomed, file=file)
    end_trees(doomed)
    if folder:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
