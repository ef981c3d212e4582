"""The compiled core. Importing this package starts no MPI."""

from galiles._core.core import Core
from galiles._library import first_step

__all__ = ["Core", "first_step"]
