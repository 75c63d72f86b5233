"""Live progress: a bar on a terminal, and plain lines elsewhere."""

import math
import sys
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Self

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.text import Text

from coneeps_dist.study.pacing import Paced
from coneeps_dist.study.progress import WIDTH, Progress, write_activity

_RATE_SAMPLES = 200  # the time left follows the rate over this many recent changes


class Monitor:
    """Shows a run's progress if asked to, and notes it in the run folder if there is one."""

    def __init__(self, *, show: bool, run_dir: Path | None, deadline: float) -> None:
        self._show = show
        self._run_dir = run_dir
        self._deadline = deadline
        self._live: Live | None = None
        self._timer = Paced(share=0.02, least=0.2)
        self._activity_timer = Paced(share=0.005, least=1.0)
        self._history: deque[tuple[float, int]] = deque(maxlen=_RATE_SAMPLES)
        self._started = time.monotonic()
        self._next_line = -math.inf
        self._last_shown: tuple[int, int] | None = None

    def __enter__(self) -> Self:
        if self._show and sys.stderr.isatty():
            self._live = Live(
                console=Console(stderr=True),
                auto_refresh=False,
                redirect_stdout=sys.stdout.isatty(),
            )
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def update(self, read: Callable[[], Progress]) -> None:
        """Call this as often as you like; `read` is called only when it is time."""
        if self._show or self._run_dir:
            self._timer.run(lambda: self._report(read()))

    def say(self, text: str) -> None:
        if self._show:
            print(text, file=sys.stderr, flush=True)

    def finish(self, progress: Progress) -> None:
        progress.busy = progress.workers = 0
        self._note(progress, None)
        if self._show:
            self._draw(progress, None)

    def _report(self, progress: Progress) -> None:
        now = time.monotonic()
        left = self._seconds_left(progress, now)
        self._activity_timer.run(lambda: self._note(progress, left))
        news = progress.done, progress.workers
        if self._show and (self._live or (now >= self._next_line and news != self._last_shown)):
            # Ever further apart, so that the output of a week's run stays readable.
            self._next_line = now + min(2 + (now - self._started) / 10, 600)
            self._last_shown = news
            self._draw(progress, left)

    def _note(self, progress: Progress, left: float | None) -> None:
        if self._run_dir:
            activity = {name: getattr(progress, name) for name in ("budget", "busy", "workers")}
            stalled_at = progress.done if progress.stalled else None
            write_activity(self._run_dir, activity | {"left": left, "stalled_at": stalled_at})

    def _draw(self, progress: Progress, left: float | None) -> None:
        line = progress.line(left)
        if self._live:
            bar = ProgressBar(total=progress.budget, completed=progress.done, width=WIDTH)
            self._live.update(Group(Text(line), bar), refresh=True)
        else:
            print(line, file=sys.stderr, flush=True)

    def _seconds_left(self, progress: Progress, now: float) -> float | None:
        history = self._history
        if len(history) == 1 and not progress.busy and history[0][1] == progress.done:
            history.clear()  # still starting up
        if not history or history[-1][1] != progress.done:
            history.append((now, progress.done))
        (then, done), left = history[0], self._deadline - now
        if progress.budget and progress.done > done:
            left = min(
                left, (progress.budget - progress.done) * (now - then) / (progress.done - done)
            )
        return max(left, 0.0) if left < math.inf else None
