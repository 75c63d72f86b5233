"""A small process beside each evaluator, which ends the evaluator's children after its death.

Nothing inside a process can clean up after SIGKILL or a segfault. This script waits for its
standard input to close, then ends what is left of the evaluator's process group, all that carry
its mark in their environment (which finds those that left the group), and their descendants.
"""

import contextlib
import os
import sys

MARK = "CONEEPS_EVALUATOR"


def main(group: int, mark: str, *library_path: str) -> None:
    if os.fork():  # Ray kills an exiting worker's own children, so be none of them
        return
    sys.stdin.read()
    sys.path.extend(library_path)
    import psutil  # only now: the waiting process stays small

    from coneeps_dist._processes import end_trees

    doomed = set()
    for process in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if os.getpgid(process.pid) == group or process.environ().get(MARK) == mark:
                doomed.add(process.pid)
    end_trees(doomed - {os.getpid()})


if __name__ == "__main__":
    main(int(sys.argv[1]), *sys.argv[2:])
