"""The physics that brings its own group of keys, variables and output: one file for each."""

from galiles._case.declarations import Process
from galiles._case.processes.microphysics import MICROPHYSICS
from galiles._case.processes.radiation import RADIATION

PROCESSES: tuple[Process, ...] = (MICROPHYSICS, RADIATION)
