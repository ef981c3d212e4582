"""The shipped cases: base namelists, and the papers' tables as changes to them."""

import os
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from galiles._case.problems import Place, Problem, nearest

BASE_CASES = ("neutral", "rico", "dry_convection", "bubble", "ekman", "gabls1", "bomex", "channel")


class Shipped(NamedTuple):
    """A shipped case: a file, and the changes to it."""

    file: Path
    changes: dict[str, Any]
    header: str  # its first line describes the case


def folder() -> Path:
    """Where the namelists are: inside an installed package, or at the top of a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "namelists"
    return installed if installed.is_dir() else package.parents[1] / "namelists"


def descriptions() -> dict[str, str]:
    """A line about each listed case."""
    return {name: _base(name).header.partition("\n")[0] for name in BASE_CASES}


def find(name: str) -> Shipped:
    """The shipped case of this name."""
    if name in BASE_CASES:
        return _base(name)
    match = nearest(name, descriptions())
    cause = "this is a folder" if os.path.isdir(name) else "there is no such file or shipped case"
    raise Problem(cause, f"Did you mean {match}").at(Place(name))


def _base(name: str) -> Shipped:
    file = folder() / f"{name}.nml"
    lines = takewhile(lambda line: line.startswith("!"), file.read_text("utf-8").splitlines())
    return Shipped(file, {}, "\n".join(line[2:] for line in lines))
