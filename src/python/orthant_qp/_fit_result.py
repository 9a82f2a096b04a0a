"""The result of a fit. SciPy's optimizers take long to import, so this is loaded on first use."""

from __future__ import annotations

from scipy.optimize import OptimizeResult

#: The most parameters in a table.
_LINES = 50

_REMARKS = {
    "data": "",
    "bound": "  on a bound",
    "kink": "  on its kink",
    "rows": "  fixed by the constraints",
    "nothing": "  not determined by the data",
}


class FitResult(OptimizeResult):  # type: ignore[misc]
    """SciPy's result, which prints as a table of the parameters with their errors."""

    def __str__(self) -> str:
        head = f"{self.solution.status} after {self.nit} steps, at a cost of {self.cost:.6e}"
        if self.errors is not None:
            head += f", with {self.degrees_of_freedom} degrees of freedom"
        lines = [head] + ([] if self.success else [f"This is not a solution: {self.message}"])
        given = dict(enumerate(self.names or ()))
        names = [str(given.get(j, f"x[{j}]")) for j in range(min(self.x.size, _LINES))]
        width = max(map(len, ["parameter", *names]))
        lines.append(f"{'parameter':{width}} {'value':>15} {'error':>10}")
        for j, name in enumerate(names):
            lines.append(f"{name:{width}} {self.x[j]:15.7e}")
            if self.errors is not None:
                lines[-1] += f" {self.errors[j]:10.2e}{_REMARKS[self.settled_by[j]]}"
        more = [f"and {self.x.size - _LINES} more"] if self.x.size > _LINES else []
        return "\n".join(lines + more)
