"""H as a product beside L-BFGS-B, a kernel beside LIBSVM, and the lasso beside scikit-learn."""

from functools import partial

from families import operators
from families.common import draw
from harness.answers import Solvers
from harness.comparison import ABSOLUTE, MIXED, Options, compare
from harness.report import TIME, counted
from solvers import fits, ours
from solvers.operators import by_lbfgsb, by_libsvm, by_orthant


def products(options: Options) -> None:
    families = (
        operators.deblurring,
        operators.stencil,
        operators.smooth_kernel,
        operators.falling_spectrum,
        operators.factor_model,
    )
    sizes = options.sizes(200, 2000, 10_000)
    compare(
        "H as a product, with bounds",
        [problem for family in options.sample(families) for problem in draw(family, sizes)],
        {"orthant": [by_orthant], "L-BFGS-B": [by_lbfgsb]},
        options,
        seconds=10,
        tolerance=ABSOLUTE,
        measures=(TIME, counted("Products")),
    )


def machines(options: Options) -> None:
    sizes = options.sizes(200, 1000, 3000, 8000)
    problems = [*draw(operators.soft_margin, sizes), *draw(operators.hard_margin, sizes)]
    solvers: Solvers = {
        "orthant": [partial(ours.by_orthant, assume_convex=True)],
        "LIBSVM": [by_libsvm],
    }
    title = "Support vector machines, whose kernel NumPy computes for us"
    # LIBSVM keeps its kernel in single precision, so an absolute tolerance is out of its reach.
    compare(title, problems, solvers, options, seconds=15, tolerance=MIXED)


def lassos(options: Options) -> None:
    families = operators.tall_lasso, operators.wide_lasso, operators.correlated_lasso
    problems = [p for family in families for p in draw(family, options.sizes(100, 300, 1500))]
    solvers: Solvers = {
        "orthant": [fits.by_lsq_linear, fits.by_normal_equations],
        "scikit-learn": fits.SCIKIT_LEARN,
    }
    compare("The lasso", problems, solvers, options, seconds=5, tolerance=ABSOLUTE)


def run(options: Options) -> None:
    products(options)
    machines(options)
    lassos(options)
