import json
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rvm
from rvm.solvers import dispatch
from rvm.solvers.monitor import Claim
from rvm.solvers.search.boxes import Boxes
from rvm.solvers.threads import one_blas_thread

PROBLEM, UTILITIES, OPTIMUM = rvm.Portfolio(rvm.paper_returns()), rvm.paper_utility_set(), 0.643101


def assert_honest(result, status):
    assert result.status == status and result.x.sum() == pytest.approx(1)
    assert result.value == rvm.worst_case(result.outcomes, UTILITIES).value
    assert result.value <= OPTIMUM + 1e-5 and result.bound >= OPTIMUM
    assert result.history["bound"].is_monotonic_decreasing


def test_limits_return_the_best_so_far():
    assert_honest(rvm.solve(PROBLEM, UTILITIES, time_limit=1e-6), "time_limit")
    first, second = (rvm.solve(PROBLEM, UTILITIES, node_limit=5) for _ in range(2))
    assert_honest(first, "node_limit")
    assert first.nodes == 5 and (first.value, first.bound) == (second.value, second.bound)


def test_ctrl_c_returns_the_best_so_far_and_restores_the_handler(monkeypatch):
    expand, handler = Boxes.expand, signal.getsignal(signal.SIGINT)

    def interrupted(self, node):
        signal.raise_signal(signal.SIGINT)
        return expand(self, node)

    monkeypatch.setattr(Boxes, "expand", interrupted)
    assert_honest(rvm.solve(PROBLEM, UTILITIES), "interrupted")
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_start_is_never_lost():
    start = dict.fromkeys(PROBLEM.names, 0.0) | {PROBLEM.names[4]: 0.57, PROBLEM.names[6]: 0.43}
    assert rvm.solve(PROBLEM, UTILITIES, start=start, time_limit=1e-6).value > 0.643


def test_a_sampled_result_reports_its_unsampled_value_too():
    result = rvm.solve(PROBLEM, UTILITIES.sample(15))
    assert result.exact_value == rvm.worst_case(result.outcomes, UTILITIES).value < result.value
    printed = json.loads(json.dumps(result.to_dict()))
    assert printed["weights"] == result.x.to_dict() and printed["scenarios"] == 22
    assert f"{result.exact_value:.6f}" in result.summary()


def test_a_solver_is_not_believed(monkeypatch):
    def claim(x, bound):
        answer = Claim(np.array(x), bound, "optimal")
        monkeypatch.setitem(dispatch.METHODS, "global", lambda *_, **__: answer)
        return rvm.solve(PROBLEM, UTILITIES)

    assert claim([1 / 8] * 8, 0.7).status == "feasible"
    with pytest.raises(rvm.SolverError, match="below the value"):
        claim([1 / 8] * 8, 0.5)
    with pytest.raises(rvm.SolverError, match="breaks a constraint"):
        claim([1 / 4] * 8, 0.9)


def test_daily_returns_are_called_a_sliver():
    daily = rvm.Portfolio(np.random.default_rng(0).normal(0, 0.01, (50, 2)))
    with pytest.warns(rvm.DomainWarning, match="sliver.*--horizon.*--span"):
        rvm.solve(daily, UTILITIES, node_limit=1)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"problem": rvm.paper_returns()}, r"Portfolio\(returns\)"),
        ({"utilities": rvm.s_shaped()}, r"band\(u, 1, 1\)"),
        ({"method": "exact"}, "'global', 'milp', 'heuristic'"),
        ({"method": "milp"}, r"utilities.sample\(n\)"),
        ({"samples": 30}, "To sample"),
        ({"gap": -1}, "gap must be at least 0"),
        ({"time_limit": 0}, "time_limit must be above 0"),
    ],
)
def test_bad_requests_name_their_remedy(arguments, words):
    with pytest.raises(rvm.InputError, match=words):
        rvm.solve(**{"problem": PROBLEM, "utilities": UTILITIES} | arguments)


def test_blas_gets_its_threads_back_when_the_last_of_two_solves_ends(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    began, first_ended, seen = [Event(), Event()], Event(), []

    def overlap(*_, **__):
        first = not began[0].is_set()
        began[not first].set()
        assert (began[1] if first else first_ended).wait(600)
        seen.append(threads())
        return Claim(np.full(8, 1 / 8), None, "feasible")

    monkeypatch.setitem(dispatch.METHODS, "global", overlap)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(2) as pool:
        with one_blas_thread():  # Recent threadpoolctl gives other threads no say until this ends.
            assert threads() == {1}
        before, first = threads(), pool.submit(rvm.solve, PROBLEM, UTILITIES)
        assert began[0].wait(600)
        second = pool.submit(rvm.solve, PROBLEM, UTILITIES)
        first.result()
        first_ended.set()
        second.result()
        assert seen == [{1}, {1}] and threads() == before != {1}
