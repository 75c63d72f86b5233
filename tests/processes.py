"""Real processes for tests, and a way to find everything that they started."""

import contextlib
import os
import signal
import subprocess
import sys
import textwrap
import time
import uuid

import psutil

MARK = "CONEEPS_TEST"


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.05)
    return answer


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Processes:
    def __init__(self, folder):
        self.folder = folder
        # Ray's workers overwrite their environment with their title, unless told not to.
        self.env = os.environ | {MARK: uuid.uuid4().hex, "SPT_NOENV": "1"}
        self._started = []

    def write(self, name, source):
        (self.folder / name).write_text(textwrap.dedent(source))
        return name

    def start(self, *arguments, **options):
        """Start Python with these arguments."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=self.folder,
            env=self.env,
            text=True,
            process_group=0,  # as a shell would, so that Ctrl-C can go to the whole job
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **pipes | options,
        )
        self._started.append(process)
        return process

    def run(self, *arguments, code=0):
        process = self.start(*arguments)
        stdout, stderr = process.communicate()
        assert process.returncode == code, stdout + stderr
        return subprocess.CompletedProcess(arguments, code, stdout, stderr)

    def coneeps(self, *arguments, code=0):
        return self.run("-m", "coneeps_dist", *arguments, code=code)

    def alive(self):
        """Those started here and their descendants, orphans included, with their commands."""
        found = {}
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get(MARK) == self.env[MARK] and not is_gone(process.pid):
                    found[process] = " ".join(process.cmdline())
        return found

    def end_all(self):
        for process in self.alive():
            with contextlib.suppress(psutil.Error):
                process.kill()
        for process in self._started:
            with process:
                process.kill()
