"""The package works outside the checkout, without the tools of the book."""

import json
import re
import shutil
import sys

import pytest

from tests.environments import ROOT, attempt, environment, install, newer_python, run, versions

pytestmark = pytest.mark.install

PINS = "--constraint", ROOT / "requirements.txt"
ON_PULP = "tests/decisions", "tests/solvers/milp", "tests/test_extending.py"
ON_PULP += ("tests/solvers/test_concave.py",)
EXAMPLE = """
import importlib.util
import rvm

returns = rvm.paper_returns()
utilities = rvm.paper_utility_set(kappa=1.0)
result = rvm.solve(rvm.Portfolio(returns), utilities)

assert list(result.x.index) == list(returns.columns)
assert result.status == "optimal" and 0 <= result.gap <= 1e-4 and result.value <= result.bound
assert 0 < result.worst_case.utility(1.1) < 1
assert rvm.industry_returns().shape == (68, 12)
assert "site-packages" in rvm.__file__
assert not any(map(importlib.util.find_spec, ["matplotlib", "papermill", "sphinx", "dask"]))
print(rvm.worst_case(1 + returns @ result.x, utilities).value)
"""


def wheel(folder):
    """Built by way of the source archive, so that a file missing from that is missed here."""
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT, folder=folder)
    return next((folder / "dist").glob("*.whl"))


def git_address(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_address])
def test_the_command_and_the_example_run(source, tmp_path):
    python, command = environment(tmp_path)
    install(python, *PINS, source(tmp_path), folder=tmp_path)

    report = json.loads(run(command, "solve", "--json", folder=tmp_path))
    assert report["status"] == "optimal"
    assert report["value"] == pytest.approx(0.643101, abs=1.1e-4)
    value = float(run(python, "-c", EXAMPLE, folder=tmp_path))
    assert value == pytest.approx(report["value"], abs=1e-4)

    sampled = ["--method", "milp", "--samples", "15"]  # CBC comes with the package
    report = json.loads(run(command, "solve", "--json", *sampled, folder=tmp_path))
    assert report["value"] == pytest.approx(0.663131, abs=1.1e-4)


def test_the_report_names_its_extra_and_runs_with_it(tmp_path):
    python, command = environment(tmp_path)
    package, page = wheel(tmp_path), tmp_path / "report.html"
    shutil.copy(ROOT / "book" / "example_preferences.json", tmp_path / "me.json")
    report = [command, "report", "--preferences", "me.json", "--output", page.name]

    install(python, *PINS, package, folder=tmp_path)
    assert "report" in run(command, "--help", folder=tmp_path)
    assert "--output" in run(command, "report", "--help", folder=tmp_path)
    refusal = attempt(*report, folder=tmp_path)
    assert (refusal.returncode, refusal.stdout) == (1, "") and not page.exists()
    assert 'pip install ".[report]"' in refusal.stderr and "Traceback" not in refusal.stderr
    solved = run(command, "solve", "--preferences", "me.json", "--json", folder=tmp_path)

    install(python, *PINS, f"{package}[report]", folder=tmp_path)
    assert run(*report, folder=tmp_path) == ""
    sure = re.search(r'(?s)id="guarantee".*?"big">([\d,]+)', page.read_text("utf-8"))[1]
    assert int(sure.replace(",", "")) == int(50_000 * json.loads(solved)["value"])


def test_the_package_leaves_pulp_4_as_it_is_and_works_on_it(tmp_path):
    if not newer_python():
        pytest.skip("PuLP 4 needs Python 3.12 or later")
    python, command = environment(tmp_path, newer_python())
    install(python, "pulp>=4", "pyscipopt", "pytest", folder=tmp_path)
    before = versions(python, tmp_path)["pulp"]
    install(python, wheel(tmp_path), folder=tmp_path)
    assert versions(python, tmp_path)["pulp"] == before

    sampled = ["--method", "milp", "--samples", "15"]
    report = json.loads(run(command, "solve", "--json", *sampled, folder=tmp_path))
    assert report["status"] == "optimal"
    assert report["value"] == pytest.approx(0.663131, abs=1.1e-4)
    assert shutil.which("cbc") or "HiGHS" in report["message"]
    run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *ON_PULP, folder=ROOT)
