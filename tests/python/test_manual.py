"""The manual's examples, as one script."""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "design/python.md",
        "design/terms.md",
        "design/control.md",
        "design/constraints.md",
        "design/integers.md",
    ],
)
def test_the_examples_run(page: str, tmp_path: Path) -> None:
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert blocks
    usable = [block for block in blocks if "torch" not in block or find_spec("torch")]
    subprocess.run([sys.executable, "-c", "\n".join(usable)], cwd=tmp_path, check=True)
