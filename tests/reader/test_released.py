"""Files that the last release read still give its returns.

Real files may not be shared, so name a folder of your own: RVM_SAMPLES=FOLDER pytest THIS_FILE
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from rvm.reader import read_file
from tests.release.notebooks import RELEASES, git

READ_ALL = """
import itertools, pathlib, pickle, sys
from rvm.reader import read_file

found = []
for path in pathlib.Path(sys.argv[1]).iterdir():
    for unit in (None, "price", "fraction", "percent"):
        before = len(found)
        for missing, horizon in itertools.product(["drop-rows", "drop-assets"], [1, 12]):
            options = {"path": path, "unit": unit, "missing": missing, "horizon": horizon}
            try:
                found.append((options, read_file(**options).returns))
            except ValueError:
                break
        if len(found) > before:
            break
pickle.dump(found, sys.stdout.buffer)
"""


@pytest.mark.skipif("RVM_SAMPLES" not in os.environ, reason="RVM_SAMPLES names no folder")
def test_real_files_give_the_released_returns(tmp_path):
    subprocess.run(
        ["tar", "x"], input=git("archive", RELEASES[-1], "rvm"), cwd=tmp_path, check=True
    )
    command = [sys.executable, "-c", READ_ALL, Path(os.environ["RVM_SAMPLES"]).resolve()]
    released = pickle.loads(subprocess.check_output(command, cwd=tmp_path))
    assert released
    for options, returns in released:
        now = read_file(**options).returns
        pd.testing.assert_frame_equal(now, returns, rtol=1e-12, atol=1e-12, obj=str(options))
