"""Run the commands and code that the README and the tutorial show.

Only the number of grid points is changed. A shipped case is shadowed by a coarse copy under its
own name, and the sizes that a page spells out are replaced; every other word runs as printed.
`plot` draws two of its figures here, and all of them in the tests of the analysis. A file that
a page downloads is written here.
"""

import re
import shlex

import pytest

import support
from galiles import Case
from galiles._cli import main
from galiles_post._figures import FIGURES
from written_sources import write_dephy

POINTS = {"x": 8, "y": 8, "z": 16}
SIZE = re.compile(r"""\bn([xyz])(["']?\s*[=:]\s*)\d+""")
FENCE = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"[#!] ([\w.]+\.(?:nml|py))\n")

# What installs the program is the packaging tests' to run.
SET_UP = ("cd", "git", "pip", "source", ".", "export")


def shrunk(text):
    return SIZE.sub(lambda size: f"n{size[1]}{size[2]}{POINTS[size[1]]}", text)


def shadow_shipped_cases(text, folder):
    for name in Case.names():
        if re.search(rf"""[ "']{re.escape(name)}[ "'\n]""", text):
            (folder / name).parent.mkdir(exist_ok=True)
            Case.load(name).updated({f"grid.n{x}": n for x, n in POINTS.items()}).write(name)


def commands(script):
    for line in script.replace("\\\n", " ").splitlines():
        for command in line.removeprefix("$ ").split("&&"):
            if words := shlex.split(command, comments=True):
                yield words


def recipe(target):
    """What `make target` does once the program is installed."""
    makefile = (support.ROOT / "Makefile").read_text()
    rule = re.search(rf"^{target}:.*\n((?:\t.*\n)*)", makefile, re.MULTILINE)
    assert rule, f"the Makefile has no target {target}"
    return rule[1].replace("$(BIN)/", "").replace("$(RANKS)", "2").replace("\t@", "\t")


def write_a_day(path):
    """In place of a download: a short DEPHY case with a forcing that changes."""
    heating = ([0, 7200], [0, 3000], [[0, 0], [-2e-5, 0]])
    write_dephy(path, {"adv_theta": 1, "end_date": "2001-06-21 06:30:00"}, tntheta_adv=heating)


def run_script(script, folder):
    shadow_shipped_cases(script, folder)
    for program, *args in commands(shrunk(script)):
        program = program.removeprefix(".venv/bin/")
        if program == "make":
            steps = recipe(args[0])
            if args[0] == "demo":
                run_script(steps, folder)
        elif program == "galiles" and "-n" not in args:
            assert main(args) == 0, args
        elif program == "galiles":
            result = support.galiles_cli(*args, cwd=folder)
            assert result.returncode == 0, result.stderr
        elif program == "curl":
            write_a_day(folder / args[-1].rpartition("/")[2])
        elif program == "mpiexec":
            assert args[0] == "-n" and args[2] == "python", args
            result = support.mpi_python(args[1], *args[3:], cwd=folder)
            assert result.returncode == 0, result.stderr
        else:
            assert program in SET_UP, f"this test does not know how to run {program}"


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_page_runs_as_printed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in FIGURES.keys() - {"clouds", "time_height"}:
        monkeypatch.setitem(FIGURES, name, lambda scene: None)
    namespace = {"__name__": "__main__"}
    text = (support.ROOT / page).read_text(encoding="utf-8")
    for language, block in FENCE.findall(text):
        if language in ("sh", "bash"):
            run_script(block, tmp_path)
            continue
        shadow_shipped_cases(block, tmp_path)
        if name := FILE_NAME.match(block):
            (tmp_path / name[1]).write_text(shrunk(block), encoding="utf-8")
        elif language == "python":
            exec(compile(shrunk(block), page, "exec"), namespace)
        else:
            assert language == "text", f"this test does not know how to run a {language} block"
    assert list(tmp_path.glob("runs/*/series.nc"))
    assert list(tmp_path.glob("runs/*/figures/*.png"))
    for figure in re.findall(r"runs/\w+/figures/\w+\.png", text):
        assert (tmp_path / figure).exists()


def test_links_between_the_pages_lead_somewhere():
    for page in [support.ROOT / "README.md", *(support.ROOT / "docs").glob("*.md")]:
        prose = FENCE.sub("", page.read_text(encoding="utf-8"))
        for target in re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose):
            assert (page.parent / target).exists(), f"{page.name} links to a missing {target}"
