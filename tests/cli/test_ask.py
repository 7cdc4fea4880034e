"""``rvm ask``, and the loop behind it."""

import io
import json
import re
import signal
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

import rvm
from rvm import cli
from rvm.interview import advise, ask, conversation, panel
from rvm.simulation import Crra
from rvm.solvers.monitor import Monitor

RETURNS = rvm.paper_returns().iloc[:12, [0, 4, 7]]
ADVICE = {}


@pytest.fixture(autouse=True)
def quick(request, monkeypatch):
    """A small panel will do here. So will one node of each solve, which like sittings share."""

    def advice(me, portfolio, **limits):
        key = str(me.to_dict()), portfolio.returns.to_csv(), repr(portfolio.constraints)
        if key not in ADVICE:
            ADVICE[key] = advise(me, portfolio, node_limit=1)
        return ADVICE[key]

    monkeypatch.setattr(panel, "MEMBERS", 1000)
    if "real_advice" not in request.fixturenames:
        monkeypatch.setattr(conversation, "advise", advice)


@pytest.fixture
def real_advice():
    """Ask for this to have every solve made, within the interview's own limits."""


@pytest.fixture
def me(tmp_path):
    return tmp_path / "me.json"


@pytest.fixture
def data(tmp_path):
    RETURNS.to_csv(tmp_path / "small.csv")
    return [str(tmp_path / "small.csv"), "--unit", "fraction"]


@pytest.fixture
def run(capsys, monkeypatch, me, data):
    def run(replies, *arguments):
        if not isinstance(replies, io.IOBase):
            replies = io.StringIO("".join(f"{r}\n" for r in replies))
        monkeypatch.setattr(sys, "stdin", replies)
        try:
            code = cli.main(["ask", str(me), "--data", *data, *map(str, arguments)])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


def offers(out):
    return re.findall(r"  1  (.*)\n  2  (.*)", out)


def replies_of(person, lines):
    """Return a `read` that answers the last question in `lines` as she would, with 10,000."""

    def read(prompt):
        words = lines[-1].lower().replace("break even", "gain 0").replace(",", "")
        found = re.findall(r"(gain|lose) (\d+)", words)
        sure, *gamble = (1 + int(n) * (-1) ** (verb == "lose") / 10_000 for verb, n in found)
        return "1" if person.prefers(sure, rvm.Lottery(gamble)) else "2"

    return read


def test_the_portfolio_shown_is_the_one_that_solve_gives(run, me, data, capsys, real_advice):
    code, out, _ = run("122121", "--questions", 4, "--wealth", "50,000")
    assert code == 0 and len(rvm.read_preferences(me).answers) == len(offers(out)) == 4
    cli.main(["solve", *data, "--preferences", str(me), "--confidence", "0.9", "--json"])
    solved = json.loads(capsys.readouterr().out)
    last = out[out.rindex("Your portfolio") :]
    for name, weight in solved["weights"].items():
        assert (f"{name} {weight:.1%}" in last) == (weight >= 0.0005)
    estimate, proved = (int(n.replace(",", "")) for n in re.findall(r"least\s([\d,]+)", last))
    assert last.index("estimate") < last.index("proved") and "12 years" in " ".join(last.split())
    assert proved == int(50_000 * solved["value"]) > estimate
    assert estimate == int(50_000 * solved["confidence_bound"])


def test_it_names_the_period_and_owns_up_to_the_demonstration(me):
    months = RETURNS.set_axis(pd.period_range("2020-01", periods=12, freq="M"))
    for returns, period, shown in [(None, "one year", True), (months, "one month", False)]:
        lines = []
        ask(me, returns, questions=0, write=lines.append)
        said = " ".join(" ".join(lines).split())
        assert f"to invest for {period}." in said and ("1973 to 1994" in said) == shown


def test_a_short_table_gets_only_the_proved_sum(me):
    lines = []
    ask(me, RETURNS[:5], questions=1, read=lambda prompt: "1", write=lines.append)
    assert "no estimate" in lines[-3] and "5 years" in lines[-2]


def test_the_portfolio_keeps_to_the_constraints(run, real_advice):
    code, out, _ = run("12", "--max-weight", 0.6, "--max-assets", 2)
    for line in re.findall(r"(?:Your portfolio|so far): .*", out):
        shares = [float(share) for share in re.findall(r"([\d.]+)%", line)]
        assert len(shares) == 2 and max(shares) <= 60
    assert code == 0 and "Your portfolio" in out


def test_the_file_holds_what_was_offered(run, me):
    _, out, _ = run("2", "--wealth", 20_000, "--shape", "concave")
    (answer,) = rvm.read_preferences(me).answers
    words = " ".join(offers(out)[0]).lower().replace("break even", "gain 0").replace(",", "")
    sums = [
        int(n) * (-1) ** (verb == "lose") for verb, n in re.findall(r"(gain|lose) (\d+)", words)
    ]
    saved = [*answer.worse.outcomes, *answer.better.outcomes]
    assert sums == pytest.approx([20_000 * (outcome - 1) for outcome in saved])


@pytest.mark.parametrize(
    ("replies", "flags", "shape"),
    [
        ("1", [], "concave"),
        ("2", [], "s-shaped"),
        ("2u1", [], "concave"),
        ("1", ["--shape", "s-shaped"], "s-shaped"),
    ],
)
def test_the_first_answer_suggests_the_shape_of_a_new_file(run, me, replies, flags, shape):
    run(replies, *flags)
    saved = rvm.read_preferences(me)
    assert (saved.shape, len(saved.answers)) == (shape, 1)


@pytest.mark.parametrize("own", [None, "flag", "edit", "older file"])
def test_later_answers_change_the_shape_unless_it_is_her_own(run, me, own):
    run("1")
    first = rvm.read_preferences(me)
    risks = [(rvm.Lottery([1 - 2 * loss, 1]), 1.01 - loss) for loss in (0.04, 0.06, 0.08, 0.12)]
    changes = {"edit": {"inferred_shape": "any"}, "older file": {"inferred_shape": None}}
    replace(first, answers=[*first.answers, *risks], **changes.get(own, {})).save(me)
    if own == "flag":
        run("", "--shape", "concave")
    run("1")
    assert rvm.read_preferences(me).shape == ("concave" if own else "s-shaped")


@pytest.mark.parametrize("reply", ["2", "u"])
def test_answers_from_another_sitting_are_kept(me, reply):
    lines, replies, theirs = [], [reply, "q"], []
    options = {"shape": "concave", "write": lines.append}

    def slow(prompt):
        if not theirs:
            theirs.extend(ask(me, RETURNS, questions=2, read=lambda _: "1", **options).answers)
        return replies.pop(0)

    mine = ask(me, RETURNS, read=slow, **options)
    assert mine == rvm.read_preferences(me) and list(mine.answers[:2]) == theirs
    assert len(mine.answers) == 2 + (reply == "2") and "changed on" in " ".join(lines)


def test_a_file_that_is_spoilt_meanwhile_is_left_alone(me):
    def spoil(prompt):
        me.write_text("{")
        return "1"

    with pytest.raises(rvm.DataError, match="not saved: 0.9"):
        ask(me, RETURNS, read=spoil, write=[].append)
    assert me.read_text() == "{"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_piped_replies_are_read_in_any_unicode(run, me, encoding):
    piped = io.BufferedReader(io.BytesIO("s\r\n2\r\n\r\n".encode(encoding)))
    code, out, _ = run(io.TextIOWrapper(piped, "cp1252"))
    (answer,) = rvm.read_preferences(me).answers
    assert code == 0 and len(answer.better.outcomes) == 2 and len(offers(out)) == 3


@pytest.mark.parametrize("line", ["yes", "", "1 2"])
def test_a_piped_line_that_is_not_understood_stops_the_run(run, me, line):
    code, _, err = run(["1", line, "2"])
    assert code == 1 and "Line 2" in err and len(rvm.read_preferences(me).answers) == 1


def test_at_a_terminal_a_line_that_is_not_understood_is_asked_again(run, me):
    typed = io.StringIO("yes\n2\n")
    typed.isatty = lambda: True
    code, out, _ = run(typed)
    assert code == 0 and out.count("Type 1 or 2") == 2 and "holds 1 answer." in out


def test_a_name_with_a_tilde_works_and_a_loop_of_links_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rvm.Preferences().save("~me.json")
    assert ask("~me.json", RETURNS, questions=0, write=[].append) == rvm.Preferences()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(rvm.DataError, match="loop"):
        ask("loop", RETURNS, read=pytest.fail)


def test_two_sittings_make_the_same_file_as_one(run, me):
    run("121", "--wealth", 500)
    whole = me.read_bytes()
    me.unlink()
    run("12q", "--wealth", 500)
    _, out, _ = run("1")
    assert me.read_bytes() == whole and "Question 3." in out and "Question 2." not in out


def test_a_file_of_ones_own_keeps_all_that_it_held(run, me):
    mine = rvm.Preferences(
        shape="concave",
        reference={"family": "crra", "gamma": 1},
        band=(0.2, 5),
        answers=[(rvm.Lottery([0.9, 1, 1.4]), rvm.Lottery([0.95, 1.1], [0.3, 0.7]))],
    )
    mine.save(me)
    run("2")
    last = rvm.read_preferences(me).answers[-1]
    assert rvm.read_preferences(me) == mine.with_answer(last.better, last.worse)


def test_undo_asks_again_and_skip_asks_another(run, me):
    lines, typed = [], iter(["u", "1", "2", " Undo ", "maybe", "", "s", "q", "1"])
    ask(me, RETURNS, read=lambda prompt: next(typed), write=lines.append)
    out = "\n".join(lines)
    _, _, second, third, again, other = offers(out)
    assert again == second and other not in (second, third)
    assert "no answer to undo" in out and out.count("Type 1 or 2") == 3
    assert len(rvm.read_preferences(me).answers) == 1
    run("u")
    assert rvm.read_preferences(me).answers == ()


def test_no_answer_makes_no_file(run, me):
    code, out, _ = run("")
    assert code == 0 and "not created" in out and not me.exists()


@pytest.mark.parametrize("content", [b"", b"{", b'{"format_version": 2}', b"\xff\xfe\x00", b"a,b"])
def test_a_file_that_cannot_be_read_is_left_alone(run, me, content):
    me.write_bytes(content)
    code, out, err = run("11", "--wealth", 5)
    assert (code, out, me.read_bytes()) == (1, "", content) and "me.json" in err


@pytest.mark.parametrize(
    "flags",
    [("--wealth", 0), ("--wealth", "nan"), ("--wealth", "1,5"), ("--questions", -1)],
)
def test_bad_options_are_refused_before_any_question(run, me, flags):
    code, out, err = run("1", *flags)
    assert code in (1, 2) and out == "" and "error: " in err and not me.exists()


def test_a_missing_folder_is_refused_before_any_question(tmp_path):
    with pytest.raises(rvm.InputError, match="does not exist"):
        ask(tmp_path / "nowhere" / "me.json", RETURNS, read=pytest.fail)


def test_a_contradiction_is_named_and_is_no_warning(run, me, real_advice):
    gamble = rvm.Lottery([0.9, 1.3])
    rvm.Preferences(shape="concave", answers=[(1.0, gamble), (gamble, 1.05)]).save(me)
    _, out, err = run("q")
    assert "Set aside for now: answer 1." in " ".join(out.split()) and "warning" not in err


def test_it_stops_when_more_questions_are_not_worth_it(me, real_advice):
    lines = []
    read = replies_of(Crra(5), lines)
    count = len(ask(me, RETURNS, read=read, write=lines.append).answers)
    assert conversation.FEWEST <= count < conversation.QUESTIONS
    assert any("no longer worth it" in line for line in lines)
    assert len(ask(me, RETURNS, questions=2, read=read, write=lines.append).answers) == count + 2


def test_returns_that_leave_nothing_to_ask(me):
    lines = []
    ask(me, [[0.01, 0.01]], read=pytest.fail, write=lines.append)
    assert any("No question is left" in line for line in lines)


def test_ctrl_c_during_a_solve_keeps_the_answer(run, me, monkeypatch, real_advice):
    def stop(monitor, nodes=0):
        monitor.interrupted = True
        return "interrupted"

    monkeypatch.setattr(Monitor, "stop", stop)
    code, out, _ = run("111")
    assert code == 130 and "holds 1 answer." in out
    assert len(rvm.read_preferences(me).answers) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT for one process")
def test_ctrl_c_at_a_question_keeps_the_answers(me, data):
    command = [sys.executable, "-m", "rvm", "ask", me, "--data", *data]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        command, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    ) as process:
        process.stdin.write(b"1\r\n2\n")
        process.stdin.flush()
        assert any(line.startswith(b"Question 3.") for line in process.stdout)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and b"Traceback" not in process.stderr.read()
    assert len(rvm.read_preferences(me).answers) == 2
