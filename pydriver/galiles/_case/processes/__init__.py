"""The physics that brings its own group of keys, variables and output: one file for each."""

from galiles._case.declarations import Process

PROCESSES: tuple[Process, ...] = ()
