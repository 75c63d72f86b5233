"""Data in and out, and other libraries. The gest-api generator is in `interop.gest`."""

from coneeps_dist.interop.exports import export
from coneeps_dist.interop.pymoo_problems import from_pymoo

__all__ = ["export", "from_pymoo"]
