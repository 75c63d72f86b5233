"""The cone relation, the archive, and the choice of ε."""

from coneeps_dist.archive.archive import ConeEpsArchive
from coneeps_dist.archive.epsilon import box_epsilon, cone_epsilon

__all__ = ["ConeEpsArchive", "box_epsilon", "cone_epsilon"]
