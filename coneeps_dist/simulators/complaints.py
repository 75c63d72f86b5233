"""Which of a program's last lines says why it failed."""

import re
from collections.abc import Sequence

_LONGEST = 200
# What run-time libraries and launchers add to any failure, and what is only a warning.
_NOISE = re.compile(
    r"""^\s*(?:\#\d+\s|at\s+\S+:\d+$|\[[\w.-]+:\d+\]\s+\[\s*\d+\])
      | backtrace | ^traceback\ \( | following\ floating-point\ exceptions
      | ^(?:error\ )?stop(?:\ \d+)?$ | ^\W*warning\b | \wwarning:
      | ^mpi(?:run|exec)\b | ^primary\ job | ^a\ non-zero\ exit | ^the\ job\ to\ be\ terminated
      | ^process\ name: | ^exit\ code: | ^srun:\ error: | ^make(?:\[\d+\])?:""",
    re.IGNORECASE | re.VERBOSE,
)
# Not the error of a residual, or a count of none.
_ERROR = re.compile(
    r"""(?<!\bno\ )(?<!\b0\ )(?<!without\ )(?:error|exception)\b(?![\s:=(]*[-+]?\d*\.\d|[\s:=]*0$)
        (?!(?-i:(?<!ERROR))(?:\ \w+){1,3}\s*[:=]\s*[-+]?\d[\d.e+-]*$)
      | \b(?:fatal|abort(?:ed|ing)?|segmentation\ fault|received\ signal)\b""",
    re.IGNORECASE | re.VERBOSE,
)
_TROUBLE = re.compile(
    r"fail|diverg|not converge|cannot|could not|unable|invalid|illegal|singular|no such|not found",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d_]{3}")


def last_complaint(stderr: Sequence[str], stdout: Sequence[str], *, crashed: bool) -> str:
    """The likeliest line, or nothing. The last words of a program that `crashed` may do."""
    errors, output = _worded(stderr), _worded(stdout)
    for lines, sign in ((errors, _ERROR), (output, _ERROR), (errors, _WORD), (output, _TROUBLE)):
        for n in reversed(range(len(lines))):
            if sign.search(lines[n]):
                # `--> FOAM FATAL ERROR:` is only the heading of the next line.
                return shortened(" ".join(lines[n : n + 1 + lines[n].endswith(":")]))
    return shortened(output[-1]) if crashed and output and "=" not in output[-1] else ""


def shortened(line: str) -> str:
    line = " ".join(line.split())
    return line if len(line) <= _LONGEST else f"{line[:_LONGEST]}…"


def _worded(lines: Sequence[str]) -> list[str]:
    stripped = (line.strip() for line in lines)
    return [line for line in stripped if _WORD.search(line) and not _NOISE.search(line)]
