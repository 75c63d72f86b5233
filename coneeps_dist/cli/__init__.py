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


def main() -> NoReturn:
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # names and ε, on a terminal that lacks them
            stream.reconfigure(errors="backslashreplace")
    _shorten_warnings()
    try:
        code = app(sys.argv[1:] or ["--help"], "coneeps", standalone_mode=False)
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        hint = f" See `{context.command_path} --help`." if context else ""
        code = _complain(f"{error.format_message()}{hint}", _USAGE)
    except (ConeEpsError, OSError) as error:
        code = _complain(str(error), 1)
    except (KeyboardInterrupt, typer.Abort):
        code = 128 + signal.SIGINT
    sys.exit(code)


def _complain(message: str, code: int) -> int:
    print(f"Error: {message}", file=sys.stderr)
    return code


def _shorten_warnings() -> None:
    in_full = warnings.formatwarning

    def shortened(message: Warning | str, category: type[Warning], *place: Any) -> str:
        ours = issubclass(category, ConeEpsWarning)
        return f"Warning: {message}\n" if ours else in_full(message, category, *place)

    warnings.formatwarning = shortened  # type: ignore[assignment]
