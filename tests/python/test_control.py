"""A Solver in a control loop."""

import pickle

import numpy as np
import pytest

import orthant_qp as oq


def test_a_shift_moves_the_active_set_on() -> None:
    pulls = np.array([0.0, 2, -2, 0, 0])
    solver = oq.Solver(np.eye(5), pulls, lower=-1, upper=1)
    solver.solve()
    for one in (solver, pickle.loads(pickle.dumps(solver))):
        one.shift([(5, 1)])
        one.update(g=np.roll(pulls, -1))
        answer = one.solve()
        assert answer.iterations == 1 and np.array_equal(answer.x, [-1, 1, 0, 0, 0])


def test_wrong_blocks_are_named() -> None:
    solver = oq.Solver(np.eye(4), np.zeros(4), np.ones(4), 0, 1)
    with pytest.raises(ValueError, match="variables in the blocks"):
        solver.shift([(3, 1)], [(1, 1)])
    with pytest.raises(ValueError, match="rows in the blocks"):
        solver.shift([(4, 1)])
    with pytest.raises(TypeError, match="variables must be a list of pairs"):
        solver.shift((4, 1))  # type: ignore[arg-type]
    with pytest.raises(ValueError, match="rows has the block"):
        solver.shift([(4, 1)], [(-1, -1)])
