"""Print what an MPI wrapper adds to a compiler's command: `compile` or `link` flags, one a line.

Meson's own search tries every wrapper and takes the newest, even when MPIFC names another.
"""

import shlex
import subprocess
import sys

KEPT = {"compile": ("-I", "-pthread"), "link": ("-L", "-l", "-Wl,", "-pthread")}


def flags(wrapper: str, stage: str) -> list[str]:
    shown = subprocess.run([wrapper, "-show"], stdout=subprocess.PIPE, text=True, check=True).stdout
    kept: list[str] = []
    words = iter(shlex.split(shown))
    for word in words:
        if word in ("-I", "-L"):
            word += next(words)
        elif word == "-Xlinker":
            word = f"-Wl,{next(words)}"
        if not word.startswith(KEPT[stage]):
            continue
        if kept and kept[-1] == "-Wl,-rpath":  # as one word, which meson cannot pull apart
            kept[-1] += word.removeprefix("-Wl")
        else:
            kept.append(word)
    return kept


if __name__ == "__main__":
    print(*flags(*sys.argv[1:]), sep="\n")
