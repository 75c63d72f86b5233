"""The `coneeps` command. Its modules import what is heavy only once a command runs."""

import io
import signal
import sys
import warnings
from typing import Any, NoReturn

import typer

from coneeps_dist.cli.app import app
from coneeps_dist.errors import ConeEpsError, ConeEpsWarning

__all__ = ["main"]

_USAGE = 2  # the exit code of a command that was mistyped
# Click's own name for it: old Typers use that package, and new ones hold a copy.
_UsageError: Any = next(c for c in typer.BadParameter.__mro__ if c.__name__ == "ClickException")


def main() -> NoReturn:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # names and ε, on a terminal that lacks them
            stream.reconfigure(errors="backslashreplace")
    _shorten_warnings()
    try:
        _check_typer()
        code = app(sys.argv[1:] or ["--help"], "coneeps", standalone_mode=False)
    except _UsageError as error:
        context = getattr(error, "ctx", None)
        hint = f" See `{context.command_path} --help`." if context else ""
        code = _complain(f"{error.format_message()}{hint}", _USAGE)
    except (ConeEpsError, OSError) as error:
        code = _complain(str(error), 1)
    except (KeyboardInterrupt, typer.Abort):
        code = 128 + signal.SIGINT
    sys.exit(code)


def _check_typer() -> None:
    """pip lets an old Typer have a new Click, with which it takes every option for a flag."""
    if (ours := _release(typer.__version__)) < (0, 18):
        from importlib.metadata import version  # here, as it is slow to load

        first_unfit = "8.2" if ours < (0, 16) else "8.3"
        if _release(click := version("click")) >= _release(first_unfit):
            raise ConeEpsError(
                f"Typer {typer.__version__} misreads options with Click {click}. Run "
                f"`pip install --upgrade typer`, or `pip install 'click<{first_unfit}'`."
            )


def _release(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")[:2]))


def _complain(message: str, code: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return code


def _shorten_warnings() -> None:
    in_full = warnings.formatwarning

    def shortened(message: Warning | str, category: type[Warning], *place: Any) -> str:
        ours = issubclass(category, ConeEpsWarning)
        return f"Warning: {message}\n" if ours else in_full(message, category, *place)

    warnings.formatwarning = shortened  # type: ignore[assignment]
