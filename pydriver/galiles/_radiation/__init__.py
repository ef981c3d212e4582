"""Sunlight and long waves by RRTMG, whose heating the core holds and applies."""

from galiles._radiation.radiator import Radiator, check_runnable

__all__ = ["Radiator", "check_runnable"]
