"""`coneeps salvage`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def salvage(
    run_dir: Annotated[Path, Argument(metavar="RUN_DIR", help="The damaged run folder.")],
    new_dir: Annotated[Path, Argument(metavar="NEW_DIR", help="A folder to create.")],
) -> None:
    """Copy what is sound in a damaged run to a new folder."""
    from coneeps_dist.study.salvage import salvage as copy_sound

    results, damage = copy_sound(run_dir.expanduser(), new_dir.expanduser())
    print(*damage or ["Nothing is damaged."], sep="\n")
    print(f"Copied {results} results to {new_dir}. Resume with that as the run folder.")
