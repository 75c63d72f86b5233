"""`coneeps watch`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def watch(
    run_dir: Annotated[Path, Argument(metavar="RUN_DIR", help="A run folder.")],
    port: Annotated[
        int,
        Option(
            metavar="N",
            min=0,
            max=65535,
            help="On 127.0.0.1. [default: any that is free]",
            show_default=False,
        ),
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Show the report in a browser, and keep it up to date while the run goes on."""
    import threading

    from threadpoolctl import threadpool_limits

    from coneeps_dist._checks import as_folder
    from coneeps_dist.report.live import Live
    from coneeps_dist.report.server import Server

    # One thread for the models, as the other cores are the run's.
    with Server(Live(as_folder(run_dir)), port) as server, threadpool_limits(1):
        print(server.address, flush=True)
        number = server.server_address[1]
        print(
            f"From another machine, first: ssh -L {number}:127.0.0.1:{number} THIS_MACHINE\n"
            "Ctrl-C ends the page, and leaves the run alone.",
            file=sys.stderr,
        )
        if not no_browser:
            threading.Thread(target=_open, args=[server.address], daemon=True).start()
        server.serve_forever()


def _open(address: str) -> None:
    import os
    import webbrowser

    # Without a screen, it would start a browser for terminals, which cannot show the page.
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        webbrowser.open(address)
