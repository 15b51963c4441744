"""From a solver's files to a report: python examples/solver_files/run.py [FOLDER] [FLAGS...]

Writes the files of 100 coupled dipoles into FOLDER (build/solver_files if not given), and thins
the array on them. FLAGS go to `arraysmith thin`.
"""

import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
from dipoles import write_files

SIDE = 10
# The dipoles lie along x, so their tips need a gap there.
SPACING_WL = 0.55, 0.5
COMMAND = (
    f"thin array.csv --embedded embedded.npz --coupling array.s{SIDE**2}p --active 70 "
    "--scan-az-el -15,15,-15,15 --main-lobe 28 --seed 1 --generations 10 "
    "--out design.csv --report report.html"
)


def main(flags: list[str]) -> int:
    named = bool(flags) and not flags[0].startswith("-")
    folder = Path(flags.pop(0) if named else "build/solver_files")
    steps = np.arange(SIDE) - (SIDE - 1) / 2
    write_files(np.array([(x, y) for y in steps for x in steps]) * SPACING_WL, folder)
    arguments = [*COMMAND.split(), *flags]
    print(f"In {folder}: arraysmith {shlex.join(arguments)}", flush=True)
    return subprocess.run([sys.executable, "-m", "arraysmith", *arguments], cwd=folder).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
