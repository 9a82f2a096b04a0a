"""Nonlinear and nonnegative least squares beside SciPy. Evaluations are those of the residuals."""

from collections.abc import Sequence
from functools import partial

from families import curves, more_garbow_hillstrom
from families.common import draw
from harness.answers import Solvers
from harness.comparison import ABSOLUTE, Options, compare
from harness.problems import Fit
from harness.report import TIME, counted
from solvers.fits import by_lsq_linear, by_nnls, by_orthant, by_scipy


def nonlinear(title: str, problems: Sequence[Fit], has_slopes: bool, options: Options) -> None:
    solvers: Solvers = {"orthant": [partial(by_orthant, has_slopes)]} | {
        f"SciPy's {method}": [partial(by_scipy, method, has_slopes)]
        for method in ("trf", "dogbox", "lm")
    }
    compare(
        title,
        problems[:2] if options.quick else problems,
        solvers,
        options,
        seconds=2,
        tolerance=ABSOLUTE,
        measures=(TIME, counted("Evaluations")),
        has_rival_minima=True,
    )


def nonnegative(options: Options) -> None:
    families = curves.tall_deconvolution, curves.wide_deconvolution, curves.nonnegative_regression
    problems = [p for family in families for p in draw(family, options.sizes(30, 100, 400, 1000))]
    solvers: Solvers = {"orthant": [by_lsq_linear], "SciPy's nnls": [by_nnls]}
    compare("Nonnegative fits", problems, solvers, options, seconds=5, tolerance=ABSOLUTE)


def run(options: Options) -> None:
    drawn = [
        curves.curve_fit(kind, number, is_bounded)
        for kind in curves.CURVES
        for number in (1, 2)
        for is_bounded in (False, True)
    ]
    nonlinear("Test functions as fits", more_garbow_hillstrom.FITS, True, options)
    nonlinear("Curves, with a Jacobian", drawn, True, options)
    nonlinear("Curves, by differences", drawn, False, options)
    nonnegative(options)
