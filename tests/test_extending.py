"""The examples under "How to add", on the contributing page, run as they are printed."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("kind", ["criterion", "shape", "constraint"])
def test_the_example_runs_and_its_checks_hold(kind):
    page = (ROOT / "book" / "contributing.md").read_text(encoding="utf-8")
    assert f"{{include}} extending/{kind}.md" in page
    text = (ROOT / "book" / "extending" / f"{kind}.md").read_text(encoding="utf-8")
    program = "\n".join(re.findall(r"(?s)```python\n(.*?)```", text))
    assert "assert " in program
    # In a process of its own, since an example may add to the package's tables.
    ran = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
