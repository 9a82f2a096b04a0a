"""Problems from a folder. They are read by orthant, and all solvers get the same arrays."""

import sys
import warnings
from pathlib import Path

import orthant_qp as oq
from families.common import Kind

FORMATS = {".qps", ".mps", ".lp", ".qplib"}


def paths(folder: Path) -> list[Path]:
    found = sorted(p for p in folder.iterdir() if FORMATS & {s.lower() for s in p.suffixes})
    return found or sys.exit(f"{folder} has no QPS, MPS, LP or QPLIB file")


def read(path: Path, kind: type[Kind]) -> Kind:
    """Integers are relaxed."""
    with warnings.catch_warnings(action="ignore"):
        stored = oq.read(path, relax=True)
    if stored.quadratic_rows:
        sys.exit(f"{path} has quadratic rows, which the peers do not take")
    names = "hessian", "cost", "rows", "row_lower", "row_upper", "lower", "upper"
    fields = dict(zip(names, stored.arguments, strict=True))
    return kind(name=path.name.split(".")[0], **fields)
