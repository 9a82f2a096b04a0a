"""`solve`: its answers, its inputs and its keywords."""

import pickle
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import aslinearoperator

import orthant_qp as oq
from problems import INFEASIBLE, UNBOUNDED, Data, assert_solves, problem, reference

FORMATS = ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")


def strided(a: Any) -> Any:
    return np.repeat(a, 2, axis=-1)[..., ::2]


def unaligned(a: Any) -> Any:
    return np.frombuffer(b"\0" + a.tobytes(), offset=1).reshape(a.shape)


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_daqp(seed: int) -> None:
    p = problem(seed, 4 + 3 * seed, 3 + seed)
    s = oq.solve(*p, constant=3)
    assert (s.status, s.is_solved, s.certificate, s.shortfall) == ("optimal", True, None, None)
    assert_solves(s, p)
    assert s.objective == pytest.approx(s.x @ p.H @ s.x / 2 + p.g @ s.x + 3)


def test_a_linear_program_agrees_with_highs() -> None:
    p = problem(1)
    s, theirs = (
        oq.solve(None, p.g, p.A, None, 0.2, -1, 1),
        linprog(p.g, p.A, [0.2] * 5, bounds=(-1, 1)),
    )
    np.testing.assert_allclose(s.x, theirs.x, atol=1e-6)
    np.testing.assert_allclose(s.y, theirs.ineqlin.marginals, atol=1e-6)
    np.testing.assert_allclose(s.z, theirs.lower.marginals + theirs.upper.marginals, atol=1e-6)


def test_certificates_prove_their_status() -> None:
    s = oq.solve(*INFEASIBLE)
    assert s.status == "infeasible" and not s.is_solved and s.certificate
    y, z = s.certificate["y"], s.certificate["z"]
    np.testing.assert_allclose(y @ INFEASIBLE.A + z, 0, atol=1e-9)
    assert np.minimum(y * [3, -5], y * [9, 5]).sum() + z.clip(max=0).sum() > 0

    s = oq.solve(*UNBOUNDED)
    assert s.status == "unbounded" and s.certificate
    direction = s.certificate["direction"]
    assert direction[1] > 0 and abs(direction[0]) <= 1e-9 * direction[1]


def test_an_indefinite_problem_is_solved_locally_and_starts_find_the_lowest_corner() -> None:
    s = oq.solve(-np.eye(3), [0.1, -0.2, 0.3], lower=-1, upper=1, starts=20)
    assert s.status == "locally_optimal" and list(s.x) == [-1, 1, -1] and s.starts


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        strided,
        unaligned,
        np.ma.array,
        lambda a: np.flip(np.flip(a).copy()),
        lambda a: a.astype(">f8"),
        lambda a: a.astype(np.longdouble),
        lambda a: a.astype(object),
        lambda a: a if a.ndim == 2 else a[:, None],
    ],
)
def test_any_layout_gives_the_same_bits_and_is_left_alone(convert: Callable[[Any], Any]) -> None:
    p = problem(2)
    given = [convert(part.copy()) for part in p]
    assert np.array_equal(oq.solve(*given).x, oq.solve(*p).x)
    for part, original in zip(given, p, strict=True):
        assert np.array_equal(np.ravel(part), np.ravel(original))


@pytest.mark.parametrize("kind", [f"{f}_{k}" for f in FORMATS for k in ("array", "matrix")])
def test_every_sparse_format(kind: str) -> None:
    p, convert = problem(3), getattr(sp, kind)
    assert_solves(oq.solve(*p._replace(H=convert(p.H), A=convert(p.A))), p)


def test_unsorted_and_repeated_entries_are_summed_and_left_alone() -> None:
    H = sp.csc_array(([1.0, 1, 3, 2, 1], [1, 0, 0, 1, 0], [0, 3, 5]))
    np.testing.assert_allclose(oq.solve(H, [-5, -3]).x, [1, 1])
    assert list(H.indices) == [1, 0, 0, 1, 0]


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int64, np.float16])
def test_other_types_are_solved_in_float64(dtype: Any) -> None:
    H, g = np.eye(2, dtype=dtype), np.array([1, 0], dtype)
    for matrix in (H, sp.csr_array(H.astype(np.int8))):
        x = oq.solve(matrix, g, upper=Fraction(-1, 2)).x
        assert x.dtype == np.float64 and list(x) == [-1, -0.5]


def test_float32_throughout_stays_float32() -> None:
    p = problem(4)
    single = Data(*(part.astype(np.float32) for part in p))
    s = oq.solve(*single)
    assert s.x.dtype == s.y.dtype == np.float32
    assert_solves(s, p, 1e-3)
    assert oq.solve(sp.csr_array(single.H), single.g, lower=0.0).x.dtype == np.float32
    assert oq.solve(None, np.float32([1]), lower=-1e39).x == -1e39
    assert oq.solve(*single._replace(A=p.A)).x.dtype == np.float64


@pytest.mark.parametrize("names", ["H", "A", "HA"])
def test_operators(names: str) -> None:
    p = problem(5)
    given = p._replace(**{name: aslinearoperator(getattr(p, name)) for name in names})
    s = oq.solve(*given, assume_convex=True)
    assert s.status == "optimal"
    assert_solves(s, p, 1e-5)


def test_keywords_reach_the_solve() -> None:
    p = problem(6)
    s = oq.solve(*p, method="interior_point", max_iterations=1)
    assert (s.status, s.method) == ("iteration_limit", "interior-point") and s.shortfall
    assert oq.solve(*p, time_limit=0).status == "time_limit"
    assert oq.solve(*p, abs_tol=1e-300, rel_tol=0).status == "stalled"
    assert oq.solve(*p, method=None, abs_tol=None, time_limit=np.inf, threads=2).is_solved
    soft = oq.solve([[1]], [0], [[1]], 3, None, soft_rows=("l1", 2))
    assert soft.x == pytest.approx(2) and soft.objective == pytest.approx(4)


def test_a_warm_start_saves_steps() -> None:
    p = problem(7, 30, 20)
    cold = oq.solve(*p)
    assert oq.solve(*p, warm_start=cold).iterations <= 2 < cold.iterations / 4
    assert_solves(oq.solve(*p, warm_start=reference(p)[0]), p)


def test_verbose_prints_through_python(capsys: pytest.CaptureFixture[str]) -> None:
    s = oq.solve(*problem(8), method="interior-point", verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert "objective" in lines[0] and len(lines) >= s.iterations > 2


def test_a_solution_is_readable_and_pickles() -> None:
    for s in (
        oq.solve(*problem(9)),
        oq.solve(*INFEASIBLE),
        oq.solve(np.float32([[2]]), np.float32([1])),
    ):
        copy = pickle.loads(pickle.dumps(s))
        assert s.status in repr(s) and repr(copy) == repr(s)
        assert np.array_equal(copy.x, s.x) and copy.x.dtype == s.x.dtype


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("n", [2, 9])
def test_an_asymmetry_is_named_where_it_is(order: Any, n: int) -> None:
    H = np.eye(n, order=order)
    H[0, 1] = 5
    with pytest.raises(ValueError, match=r"H\[0, 1\] is 5"):
        oq.solve(H, np.ones(n))


def damaged(part: str, k: int, value: int) -> Any:
    matrix = sp.csc_array(np.eye(2))
    getattr(matrix, part)[k] = value
    return matrix


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"H": [[1, 0], [0, np.nan]]}, ValueError, r"H\[1, 1\] is NaN"),
        ({"H": [[1, 2], [0, 1]]}, ValueError, "H is not symmetric"),
        ({"H": sp.csr_array([[1.0, 2], [0, 1]])}, ValueError, "H is not symmetric"),
        ({"H": aslinearoperator(np.triu(np.ones((2, 2))))}, ValueError, "H is not symmetric"),
        ({"A": None, "row_lower": 0, "row_upper": 1}, ValueError, "but no A"),
        ({"H": np.eye(3)}, ValueError, "H has shape .3, 3., but g has length 2"),
        ({"H": np.ones((2, 2, 2))}, ValueError, "H must be a matrix"),
        ({"H": [[1, 0], [1]]}, ValueError, "H is not rectangular"),
        ({"H": 1j * np.eye(2)}, TypeError, "H must hold real numbers"),
        ({"H": 1j * sp.csc_array(np.eye(2))}, TypeError, "H must hold real numbers"),
        ({"H": damaged("indptr", 2, 9)}, ValueError, "H is a damaged sparse matrix"),
        ({"H": damaged("indices", 1, -1)}, ValueError, "H: "),
        ({"g": [1, None]}, TypeError, r"g\[1\] is None"),
        ({"g": ["1", "2"]}, TypeError, "g must hold real numbers"),
        ({"g": [np.inf, 1]}, ValueError, r"g\[0\] is inf"),
        ({"g": np.ma.array([1, 2], mask=[0, 1])}, ValueError, r"g\[1\] is masked"),
        ({"A": np.asfortranarray([[1, np.inf], [1, 1]])}, ValueError, r"A\[0, 1\] is inf"),
        ({"A": np.ones((2, 3))}, ValueError, "A has shape .2, 3."),
        ({"row_lower": None, "row_upper": None}, ValueError, "neither row_lower nor row_upper"),
        ({"row_lower": [1, 2, 3]}, ValueError, "row_lower has length 3"),
        ({"lower": [0, 2]}, ValueError, r"lower\[1\] is 2, which is above upper\[1\]"),
        ({"upper": [np.nan, 1]}, ValueError, r"upper\[0\] is NaN"),
        ({"warm_start": [1]}, ValueError, "warm_start has length 1"),
        ({"method": "simplex"}, ValueError, "one of auto"),
        ({"abs_tol": -1}, ValueError, "tol"),
        ({"threads": "2"}, TypeError, "threads must be a number"),
        ({"max_iterations": 1.5}, ValueError, "max_iterations must be a whole number"),
        ({"tolerance": 1}, TypeError, "`tolerance` is no keyword"),
    ],
)
def test_bad_input_is_named(change: dict[str, Any], error: type[Exception], words: str) -> None:
    with pytest.raises(error, match=words):
        oq.solve(**{**INFEASIBLE._asdict(), **change})


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_computed_matrix_is_taken_as_its_symmetric_part(form: Any) -> None:
    random = np.random.default_rng(0)
    Q, B = np.linalg.qr(random.normal(size=(30, 30)))[0], random.random((90, 30), np.float32)
    inverse = np.linalg.inv(Q * np.logspace(0, -8, 30) @ Q.T)
    for H in (inverse, (B.T @ (B[:, :1] * B)).astype(float)):
        ours, mean = (oq.solve(form(h), Q[0], lower=-1, upper=1) for h in (H, (H + H.T) / 2))
        assert ours.is_solved and ours.objective == pytest.approx(mean.objective)
        with pytest.raises(ValueError, match="not symmetric"):
            oq.solve(form(np.triu(H)), Q[0])
