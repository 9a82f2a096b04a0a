"""Times orthant beside other solvers, and prints Markdown tables. See README.md in this folder."""

import argparse
import os
from importlib import import_module
from pathlib import Path

SUITES = (
    "judge",
    "files",
    "dense",
    "sparse",
    "large",
    "huge",
    "indefinite",
    "operators",
    "control",
    "smooth",
    "fits",
    "quadratic_rows",
    "integers",
    "few_names",
    "calls",
)
TAKE_A_FOLDER = ("files", "indefinite")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suite", choices=(*SUITES, "all"))
    add("--folder", type=Path, help="problem files, in the place of generated problems")
    add("--quick", action="store_true", help="a few small problems, to see that it runs")
    add("--defaults", action="store_true", help="only with each solver's default tolerances")
    add("--given", action="store_true", help="only with the suite's common tolerance")
    add("--abs-tol", type=float, help="only with a common tolerance, of this absolute part")
    add("--rel-tol", type=float, help="the same for its relative part")
    add("--limit", type=float, help="seconds for each solve")
    add("--peers", nargs="+", metavar="NAME", help="only these beside orthant")
    add("--match", default="", metavar="TEXT", help="only problems with this in their name")
    add("--profile", type=Path, default=Path("target/profile.svg"), help="where `files` draws")
    given = parser.parse_args()
    if given.defaults and (given.given or (given.abs_tol, given.rel_tol) != (None, None)):
        parser.error("--defaults goes with no other tolerance")
    if given.folder and given.suite not in TAKE_A_FOLDER:
        parser.error(f"only {' and '.join(TAKE_A_FOLDER)} take a folder")
    if given.folder and not given.folder.is_dir():
        parser.error(f"{given.folder} is not a folder")
    return given


def level_the_field() -> None:
    """One thread for all, and the fastest kernels. Libraries read these as they are loaded."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    for restriction in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
        os.environ.pop(restriction, None)


def main() -> None:
    given = vars(arguments())
    wanted = given.pop("suite")
    level_the_field()
    from harness.comparison import Options

    for suite in SUITES if wanted == "all" else [wanted]:
        import_module(f"suites.{suite}").run(Options(**given))


if __name__ == "__main__":
    main()
