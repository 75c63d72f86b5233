"""`python -m coneeps_dist` is the `coneeps` command."""

from coneeps_dist.cli import main

main()
