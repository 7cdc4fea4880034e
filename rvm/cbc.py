"""Find a CBC that runs on this machine."""

import shutil
import subprocess
from contextlib import suppress
from typing import Any

import pulp

from rvm.errors import SolverError


def cbc(**options: Any) -> pulp.COIN_CMD:
    """Return the CBC that comes with PuLP 3, or else one from `pulp[cbc]` or on PATH."""
    bundled = pulp.PULP_CBC_CMD.pulp_cbc_path if hasattr(pulp, "PULP_CBC_CMD") else ""
    for path in filter(None, map(shutil.which, [bundled, pulp.COIN_CMD().path, "cbc"])):
        with suppress(OSError, subprocess.SubprocessError):
            subprocess.run([path, "-quit"], capture_output=True, check=True, timeout=30)
            solver = pulp.COIN_CMD(path=path, msg=False, **options)
            if " " in solver.tmpDir:  # PuLP would split the command there.
                solver.tmpDir = ""  # the working directory
            return solver
    raise SolverError(
        "CBC cannot run on this machine. Install it so that `cbc` is on PATH, or use HiGHS."
    )
