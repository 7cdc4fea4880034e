import os
import signal
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
import pytest

import rvm
from rvm.preferences.criteria import CRITERIA, ExpectedUtility
from rvm.preferences.shapes import SHAPES, Shape
from rvm.progress import progress_bar
from rvm.sweeps import sweep

AXES = {"n": [1, 40], "seed": range(3)}


@pytest.fixture(scope="module")
def step():
    """A closure, as in a notebook. One sample empties the set, and one outcome is too high."""
    utilities = rvm.UtilitySet.band(rvm.s_shaped(), 0.5, 2, [rvm.moment(1, 0.85, 0.8501)])

    def score(n, seed):
        sampled = utilities.sample(n, "iid", seed=seed)
        return {"value": rvm.worst_case([0.9, 1.3, 1.5 + 0.3 * seed], sampled).value}

    return score


def run(step, **options):
    with pytest.warns(rvm.DomainWarning, match="1 of 3 outcomes") as caught:
        table = sweep(step, **options, **AXES)
    assert [each.category for each in caught].count(rvm.DomainWarning) == 1
    return table


@pytest.fixture(scope="module")
def table(step):
    return run(step, workers=1)


def test_rows_follow_the_axes_and_keep_failures_and_warnings(step, table):
    assert list(table.columns) == ["n", "seed", "value", "warning", "error"]
    assert table[["n", "seed"]].values.tolist() == [[n, s] for n in (1, 40) for s in range(3)]
    assert table["error"][:3].str.startswith("EmptySetError: The utility set is empty").all()
    assert table["error"][3:].isna().all() and table["value"][:3].isna().all()
    assert table["value"][4] == step(40, 1)["value"]
    assert table["warning"].notna().tolist() == [False] * 5 + [True]


def test_the_table_does_not_depend_on_the_workers(step, table):
    pd.testing.assert_frame_equal(run(step, workers=2), table, check_exact=True)
    processes = sweep(lambda seed: {"process": os.getpid()}, seed=range(3), workers=2)["process"]
    assert os.getpid() not in set(processes)


def test_workers_know_the_criteria_and_shapes_that_the_caller_has_added(monkeypatch):
    class Mine(ExpectedUtility):
        name = "mine"

    def solve(shape):
        utilities = rvm.UtilitySet.band(rvm.cara(0), 0.5, 2, shape=shape)
        return rvm.solve(rvm.Portfolio([[0.0]]), utilities, criterion="mine")

    monkeypatch.setitem(CRITERIA, "mine", Mine)
    monkeypatch.setitem(SHAPES, "convex", Shape("convex", ("seeking",), "you like risk"))
    table = sweep(solve, shape=["convex", "concave"], workers=2)
    assert table["value"].tolist() == pytest.approx([0.25, 0.5])


def test_the_multiprocessing_backend_takes_a_closure_too(step, table):
    with joblib.parallel_config(backend="multiprocessing"):
        found = run(step, workers=2)
        processes = sweep(lambda seed: {"process": os.getpid()}, seed=range(3), workers=2)
    assert os.getpid() not in set(processes["process"])
    pd.testing.assert_frame_equal(found, table, check_exact=True)


def test_every_core_is_the_default_unless_joblib_is_told_otherwise():
    def where(seed):
        return {"process": os.getpid()}

    assert (os.getpid() in set(sweep(where, seed=[0, 1])["process"])) == (joblib.cpu_count() == 1)
    with joblib.parallel_config(n_jobs=1):
        assert set(sweep(where, seed=[0, 1])["process"]) == {os.getpid()}


def test_the_same_call_runs_on_a_dask_cluster(step, table):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config(backend="dask"):
        found = run(step)
        processes = sweep(lambda seed: {"process": os.getpid()}, seed=range(4))["process"]
        assert set(processes) == set(client.run(os.getpid).values()) != {os.getpid()}
    pd.testing.assert_frame_equal(found, table, check_exact=True)


def test_threads_do_not_mix_their_warnings_and_sweeps_nest():
    def inner(outer):
        def speak(seed):
            np.linalg.svd(np.ones((60, 60)))  # lets another thread in
            warnings.warn(f"from {outer}", stacklevel=1)
            return {"product": outer * seed}

        return {"total": sweep(speak, seed=range(4))["product"].sum()}

    with joblib.parallel_config(backend="threading"), pytest.warns(UserWarning):
        table = sweep(inner, outer=range(8), workers=4)
    assert table["total"].tolist() == [6 * outer for outer in range(8)]
    assert table["warning"].tolist() == [f"UserWarning: from {outer}" for outer in range(8)]


def test_a_result_becomes_its_certificate_and_decision():
    problem = rvm.Portfolio(pd.DataFrame({"safe": [0.0, 0.0], "better": [0.1, 0.2]}))
    utilities = rvm.UtilitySet.band(rvm.cara(1, (0, 2)), 1, 1)
    table = sweep(lambda gap: rvm.solve(problem, utilities, gap=gap), gap=[1e-4], workers=1)
    (row,) = table.to_dict("records")
    assert (row["gap"], row["status"]) == (1e-4, "optimal")
    assert row["value"] == pytest.approx(utilities.reference([1.1, 1.2]).mean(), abs=1e-4)
    assert row["x[better]"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("answer", "reason"), [(0.5, "Result or a dict, not float"), ({"seed": 1}, "column 'seed'")]
)
def test_an_answer_that_fits_no_row_is_a_failed_step(answer, reason):
    assert reason in sweep(lambda seed: answer, seed=[0], workers=1)["error"][0]


@pytest.mark.parametrize(
    "step",
    [lambda seed: signal.raise_signal(signal.SIGINT), lambda seed: {"status": "interrupted"}],
)
def test_ctrl_c_stops_the_whole_sweep(step):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sweep(step, seed=range(3), workers=1)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_the_bar_counts_steps_and_hides_the_bars_inside_them(capsys, monkeypatch):
    def step(seed):
        progress_bar(None, desc="Solving").close()
        raise ValueError

    sweep(step, seed=range(7), workers=1, progress=True)
    assert "/7" in capsys.readouterr().err
    monkeypatch.delenv("RVM_PROGRESS", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    sweep(step, seed=range(7), workers=1, progress=False)
    assert capsys.readouterr().err == ""
    sweep(step, seed=range(7), workers=1)
    assert "/7" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to sweep"),
        ({"seed": 3}, "list of values"),
        ({"seed": "iid"}, "list of values"),
        ({"seed": []}, "is empty"),
        ({"seed": [1], "kapa": [1]}, "kapa"),
        ({"error": [1]}, "Rename"),
        ({"seed": [1], "workers": 0}, "workers must be at least 1"),
    ],
)
def test_bad_requests_are_refused_before_any_step(options, message):
    with pytest.raises(rvm.InputError, match=message):
        sweep(lambda seed: pytest.fail("a step ran"), **options)
