"""Earlier revisions, from repositories that the tests make."""

import shutil
import subprocess

import pytest

import rvm
from benchmarks import measure, revision
from benchmarks.instances import Case, Instance
from benchmarks.methods import EARLIER
from tests.release.notebooks import RELEASES

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs git")


def git(folder, *words):
    who = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    subprocess.run(["git", *who, *words], cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """Its first commit has today's package, but with a search that stops after one node."""
    folder = tmp_path_factory.mktemp("repository")
    for name in ("rvm", "data"):
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(revision.ROOT / name, folder / name, ignore=skipped)
    with (folder / "rvm/__init__.py").open("a", encoding="utf-8") as source:
        source.write("import functools\nsolve = functools.partial(solve, node_limit=1)\n")
    git(folder, "init")
    git(folder, "add", ".")
    git(folder, "commit", "-m", "Add the package")
    git(folder, "rm", "-r", "rvm")
    git(folder, "commit", "-m", "Remove it")
    return folder


def test_the_earlier_package_runs_the_case_with_its_constraints(repository, tmp_path):
    equal = Instance("equal", rvm.paper_returns(), constraints=(rvm.Bounds(upper=1 / 8),))
    earlier = revision.unpack("HEAD~1", tmp_path, repository)
    capped, free = (
        measure.measure(Case(instance, EARLIER, 1e-4, 60, repeated=False, revision=earlier))
        for instance in (equal, Instance("free", rvm.paper_returns()))
    )
    assert capped["value"] == pytest.approx(0.60117573, abs=1e-6)
    assert (free["status"], free["revision"]) == ("node_limit", earlier.commit)


def test_the_first_release_can_be_timed(tmp_path):
    """It cannot once the code that times it imports a name that is newer."""
    if not (earlier := revision.unpack(RELEASES[0], tmp_path)):
        pytest.skip("needs the project's history")
    pair = Instance("pair", rvm.paper_returns().iloc[:4, :2])
    assert revision.run(Case(pair, EARLIER, 1e-3, 60), earlier)["status"] == "optimal"


@pytest.mark.parametrize("name", ["misspelt", "HEAD", "--all"])
def test_a_revision_without_the_package_is_refused(repository, tmp_path, name):
    with pytest.raises(rvm.InputError, match="no such revision"):
        revision.unpack(name, tmp_path, repository)


def test_a_download_or_a_shallow_clone_has_no_history(repository, tmp_path):
    git(tmp_path, "clone", "--depth=1", repository.as_uri(), "shallow")
    for copy in (tmp_path, tmp_path / "shallow", repository / "data"):
        assert revision.unpack("HEAD~1", tmp_path / "unpacked", copy) is None
