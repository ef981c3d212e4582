"""`import`: another code's case as a namelist."""

import os
from argparse import Namespace

from galiles._case import Case, importing
from galiles._case.problems import Place, Problem
from galiles._cli.planning import warn_of_unused_keys, write_new


def import_case(args: Namespace) -> None:
    if importing.format_of(args.case) is None:
        cause = "it is no case of another code"
        if not os.access(args.case, os.R_OK):
            cause = "it cannot be read" if os.path.exists(args.case) else "there is no such file"
        remedy = f"Give {importing.SOURCES}; `galiles new` copies a case of galiles"
        raise Problem(cause, remedy).at(Place(args.case or "''"))
    case = Case._load(args.case, args.without, dict(args.settings))
    if importing.format_of(str(args.file)) or ".inp." in args.file.name:
        problem = Problem("this is a file of another code", "Name one to write, such as mine.nml")
        raise problem.at(Place(str(args.file)))
    write_new(case, args.file, args.force)
    print(case._header)
    warn_of_unused_keys(case)
