"""The examples of the manual, with each page as one script, and those of the docstrings."""

import doctest
import inspect
import re
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import orthant_qp as oq

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("design/**/*.md"))]
#: These are returned or are keywords, and are shown by the examples of others.
RECORDS = "BatchSolution Conflict CurveFits Gradients Options Sensitivity Settings Solution Step"


def blocks(page: Path) -> list[str]:
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page: Path, tmp_path: Path) -> None:
    usable = [block for block in blocks(page) if "torch" not in block or find_spec("torch")]
    subprocess.run([sys.executable, "-c", "\n".join(usable)], cwd=tmp_path, check=True)


def documented() -> list[Any]:
    public = [getattr(oq, name) for name in oq.__all__ if name not in RECORDS.split()]
    methods = [value for name, value in vars(oq.Solver).items() if not name.startswith("_")]
    adapters = [oq.cvxpy.Orthant, oq.qpsolvers.register]
    layers = [oq.torch.solve] if find_spec("torch") else []
    return [*filter(callable, public), *methods, *adapters, *layers]


@pytest.mark.parametrize("item", documented(), ids=lambda item: item.__qualname__)
def test_help_has_an_example_that_runs(item: Any, tmp_path: Path, monkeypatch: Any) -> None:
    monkeypatch.chdir(tmp_path)
    names = {"np": np, **vars(import_module(item.__module__))}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(item) or "", names, "help", None, 0)
    failed, tried = doctest.DocTestRunner().run(test)
    assert tried > 0 and failed == 0
