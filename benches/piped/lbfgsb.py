"""SciPy's L-BFGS-B. It asks the benchmark for each evaluation, so both see the same function."""

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

from piped.pipe import Message, receive, send, serve


def evaluate(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    send({"x": x.tolist()})
    answer = receive()
    return answer["value"], np.array(answer["gradient"])


def solve(problem: Message) -> Message:
    options = {"gtol": problem["tolerance"], "ftol": 0.0, "maxcor": 10}
    result = scipy.optimize.minimize(
        evaluate,
        problem["start"],
        jac=True,
        method="L-BFGS-B",
        bounds=problem["bounds"],
        options=options,
    )
    return {"objective": result.fun, "message": result.message}


serve(solve)
