"""`read` and `write`."""

from pathlib import Path

import highspy
import numpy as np
import pytest

import orthant_qp as oq
from problems import assert_solves, problem

KNAPSACK = "Maximize\n 3 a + 2 b + 1\nSubject To\n load: 2 a + 2 b <= 3\nBinary\n a b\nEnd\n"


@pytest.mark.filterwarnings("ignore:.*constant")
@pytest.mark.parametrize("name", ["p.lp", "p.qps", "p.mps.gz"])
def test_a_round_trip(tmp_path: Path, name: str) -> None:
    p, names = problem(0), list("abcdfghk")
    oq.write(tmp_path / name, oq.Problem(*p, constant=2, maximize=True, column_names=names))
    back = oq.read(str(tmp_path / name))
    assert (back.constant, back.maximize, back.column_names) == (2, True, names)
    assert np.array_equal(back.arguments[0].toarray(), p.H)
    assert_solves(back.solve(), p)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_the_sense_and_integers(tmp_path: Path) -> None:
    (path := tmp_path / "knapsack.lp").write_text(KNAPSACK)
    whole = oq.read(path)
    assert np.any(whole.integrality) and whole.solve().nodes
    with pytest.raises(ValueError, match="use its `solve`"):
        _ = whole.arguments
    relaxed = oq.read(path, relax=True)
    assert relaxed.objective_in_file(relaxed.solve()) == pytest.approx(5)
    path.write_text(KNAPSACK + "more\n")
    with pytest.warns(UserWarning, match="knapsack.lp.*line 8"):
        assert len(oq.read(path, relax=True).warnings) == 1


def test_errors_name_the_file_and_lose_nothing(tmp_path: Path) -> None:
    with pytest.raises(FileNotFoundError, match="absent.lp"):
        oq.read(tmp_path / "absent.lp")
    (path := tmp_path / "p.lp").write_text("Minimize\n x\nSubject To\n x >= \nEnd\n")
    before = path.read_text()
    with pytest.raises(ValueError, match="line"):
        oq.read(path)
    with pytest.raises(ValueError, match=r"g\[0\]"):
        oq.write(path, oq.Problem(None, [np.nan]))
    with pytest.raises(ValueError, match="must end in"):
        oq.write(tmp_path / "p.txt", oq.Problem(None, [1]))
    assert path.read_text() == before


def test_a_link_is_followed_and_a_mode_is_kept(tmp_path: Path) -> None:
    link, target = tmp_path / "link.lp", tmp_path / "target"
    link.symlink_to(target.name)
    oq.write(link, oq.Problem(None, [1]))
    for mode in (0o600, 0o666):
        target.chmod(mode)
        oq.write(link, oq.Problem(None, [mode]))
        assert link.is_symlink() and target.stat().st_mode & 0o777 == mode
        assert oq.read(target).g == [mode] and len(list(tmp_path.iterdir())) == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["p.lp", "p.mps"])
def test_highs_reads_the_same_problem(tmp_path: Path, name: str) -> None:
    p, names = problem(0), "name OBJSENSE eel st Constant 1st inf QSECTION".split()
    rows = np.vstack([p.A, np.ones(8)]), [*p.row_lower, -np.inf], [*p.row_upper, np.inf]
    given = oq.Problem(p.H, p.g, *rows, p.lower, p.upper, 2, column_names=names, row_names=names)
    oq.write(tmp_path / name, given)
    peer = highspy.Highs()
    peer.silent()
    peer.readModel(str(tmp_path / name))
    peer.run()
    assert peer.getObjectiveValue() == pytest.approx(given.solve().objective)
