"""Cases: their schema, checks, namelist form and the shipped ones."""

from galiles._case.case import Case
from galiles._case.schema import STEERABLE

__all__ = ["STEERABLE", "Case"]
