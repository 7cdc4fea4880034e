import os
import re
import signal
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import rvm
from rvm import backtest, cli
from rvm.cli import report
from rvm.preferences.criteria import CRITERIA
from rvm.reader import Reading
from rvm.report import page, study
from rvm.report.page import SIZES
from rvm.solvers.monitor import Monitor

pytestmark = pytest.mark.filterwarnings("always")

RETURNS = rvm.paper_returns().iloc[:10, [0, 2, 7]]
SHORT = RETURNS.iloc[:5]
ANSWERS = [
    (1.0, rvm.Lottery([0.9, 1.12])),
    (rvm.Lottery([0.85, 1.1]), 1.0),  # No concave utility takes this gamble.
    (rvm.Lottery([0.9, 1.3]), 1.0),
    (rvm.Lottery([1.0, 1.2]), 1.08),
]
ME = rvm.Preferences(shape="concave", wealth=20_000, answers=ANSWERS)
CAUTIOUS = rvm.Preferences(shape="concave", wealth=20_000)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. Return its code, its standard error and the page."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "DRAWS", 1)
    monkeypatch.setattr(page, "SIZES", {"wide": SIZES["wide"]})
    drawn = page._drawn

    def run(*arguments, returns=SHORT, preferences=CAUTIOUS, output="out.html", draw=None):
        """Drawing is slow, so it is done only if `draw` is true, or by `draw` if it is callable."""
        chosen = drawn if draw is True else draw or (lambda _: {})
        monkeypatch.setattr(
            page, "_drawn", lambda figure: dict.fromkeys(SIZES, "") | chosen(figure)
        )
        returns.to_csv("in.csv")
        command = ["report", "in.csv", "--unit", "fraction", "--output", output, "--refits", "2"]
        if preferences:
            preferences.save("me.json")
            command += ["--preferences", "me.json"]
        code = cli.main([*command, "--time-limit", "6000", "--gap", "0.01", *map(str, arguments)])
        out, err = capsys.readouterr()
        assert out == "" and "Traceback" not in err
        written = (tmp_path / output).read_text("utf-8") if code == 0 else ""
        return code, err, BeautifulSoup(written, "html.parser")

    return run


def text(soup, selector):
    return " ".join(soup.select_one(selector).get_text().split())


def rows(soup, selector):
    table = [[cell.get_text() for cell in row.select("th, td")] for row in soup.select(selector)]
    return {name: cells for name, *cells in table}


def numbers(words):
    found = re.findall(r"−?\d[\d,]*(?:\.\d+)?", words)
    return [float(each.replace(",", "").replace("−", "-")) for each in found]


def weights(soup, wealth):
    held = rows(soup, "#portfolio table > tr")
    return {name: numbers(cells[2])[0] / wealth for name, cells in held.items()}


def test_the_page_says_what_the_package_computes(run, on_points, monkeypatch):
    monkeypatch.setattr(page, "DRAWS", 5)
    monkeypatch.setattr(study, "FEWEST_DRAWS", 5)
    monkeypatch.setattr(page, "SIZES", SIZES)
    code, err, soup = run("--gap", 1e-4, returns=RETURNS, preferences=ME, draw=True)
    assert code == 0 and re.findall(r"\[(\d)/5\]", err) == list("12345")
    order = " ".join(section["id"] for section in soup.select("section"))
    assert order == "estimate guarantee portfolio worst luck outcomes walk read answers criteria"

    held = weights(soup, 20_000)
    outcomes = 1 + RETURNS[list(held)] @ list(held.values())
    assert sum(held.values()) == pytest.approx(1)
    assert "one year" in text(soup, ".source") and "answers kept" in text(soup, "#estimate")
    wealth, sure = (numbers(text(soup, part))[0] for part in (".source", "#guarantee"))
    with pytest.warns(rvm.DataWarning):
        utilities = ME.utility_set()

    def lead(amount):  # by an LP that shares no code with the package
        points = np.append(outcomes, amount / wealth)
        return on_points(points, np.append(np.full(10, 0.1), -1), utilities)

    assert wealth == 20_000 and lead(sure - 0.5) > 0 > lead(sure + 1.5)
    loss, year = numbers(text(soup, "#hindsight"))
    assert (loss, year) == (pytest.approx(wealth * (outcomes.min() - 1), abs=1), outcomes.idxmin())
    assert text(soup, "#proof b") == "Proved for this table only:"
    assert numbers(text(soup, "#proof"))[0] <= 2 and text(soup, "header").count("Proved") == 1

    aside = rows(soup, "#set-aside table > tr")
    assert aside == {"2": ["Toss a coin: lose 3,000 or gain 2,000", "Break even for sure"]}
    for place, criterion in enumerate(["certainty-equivalent", "utility", "benchmark"]):
        result = rvm.solve(rvm.Portfolio(RETURNS), utilities, criterion=criterion)
        shown = numbers(rows(soup, "#criteria tbody tr")["Sure sum"][place])[0]
        assert 0 <= wealth * result.certainty_equivalents[0] - shown < 1
    equal = RETURNS.mean(axis="columns")
    assert numbers(rows(soup, "#outcomes tr")["Best year"][2])[0] == round(wealth * equal.max())
    grown = numbers(rows(soup, "#walk tr")["Equal split"][-1])[0]
    assert grown == round(wealth * (1 + equal[5:]).prod())
    unseen = rows(soup, "#walk tr")
    ahead = numbers(unseen["This method"][2])[0] - numbers(unseen["Equal split"][2])[0]
    assert numbers(text(soup, "#verdict"))[0] == pytest.approx(abs(ahead), abs=1)
    assert ("below" in text(soup, "#verdict")) == bool(soup.select("#trailed")) == (ahead < 0)
    blind = numbers(rows(soup, "#outcomes tr")["Sure sum on these years"][1])[0]
    assert bool(soup.select("#harsher")) == (blind < numbers(text(soup, "#estimate"))[0] - 10)
    assert "nine times in ten" in text(soup, "#verdict")

    addresses = [tag[key] for key in ("src", "srcset", "href") for tag in soup.select(f"[{key}]")]
    inside = {f"#{tag['id']}" for tag in soup.select("[id]")}
    assert all(each in inside or each.startswith("data:") for each in addresses)
    assert len(soup.select("img[alt]")) == 2 and not soup.select("script, pre, code")


def test_the_first_screen_leads_with_what_the_choice_had_not_seen(run):
    """A bet that pays in all years but one, which only a choice that saw that year avoids."""
    returns = pd.DataFrame({"Bet": 0.1, "Cash": 0.0}, range(2001, 2013))
    returns.loc[2003, "Bet"] = -0.4
    flags = "--gap", 1e-4, "--confidence", 0.8
    _, _, soup = run(*flags, returns=returns.rename_axis("Year"))
    assert weights(soup, 20_000) == {"Cash": 1} and numbers(text(soup, "#hindsight"))[0] == 0

    portfolio, utilities = rvm.Portfolio(returns), CAUTIOUS.utility_set()
    result = rvm.solve(portfolio, utilities, criterion="certainty-equivalent")
    estimate = rvm.confidence_bound(portfolio, utilities, result, 0.8)
    assert numbers(text(soup, "#estimate .big")) == [int(20_000 * estimate.value)]
    assert "8 times in 10" in text(soup, "#estimate") and "not a proof" in text(soup, "#estimate")
    assert numbers(text(soup, "#worst"))[:3] == [-8000, -40, 2003]
    assert rows(soup, "#outcomes tr")["Years with a loss"][:2] == ["0 of 12", "1 of 12"]
    blind = rows(soup, "#outcomes tr")["Sure sum on these years"][1]
    assert numbers(blind)[0] < 20_000 * estimate.value and blind in text(soup, "#harsher")
    assert "1 of 12 years had a loss" in text(soup, "#worst")
    ranges = {
        name: numbers(cells[-1]) for name, cells in rows(soup, "#holdings table > tr").items()
    }
    assert ranges == {"Cash": [0, 100], "Bet": [0, 100]}


def test_the_worst_unseen_period_comes_from_the_harder_test():
    tests = {"outcomes": pd.Series([0.1, -0.1]), "walk": pd.Series({2008: -0.2}), "none": None}
    worst = {"section": "walk", "worst": -0.2, "label": "2008", "losses": 1, "count": 1}
    assert page._harder(tests) == worst


def test_a_users_own_constraint_and_criterion_bring_their_own_words(monkeypatch):
    class Even(rvm.Constraint):
        def rows(self, model):
            yield model.weights["Gold"] == model.weights["S&P 500"]

        def sentences(self):
            yield "As much gold as shares."

    class Mine(CRITERIA["utility"]):
        name, title, purpose = "mine", "My rule", "Does {what} I like."

    monkeypatch.setitem(CRITERIA, "mine", Mine)
    monkeypatch.setattr(page, "DRAWS", 1)
    monkeypatch.setattr(page, "_drawn", lambda _: dict.fromkeys(SIZES, ""))
    utilities = rvm.UtilitySet.band(rvm.cara(3), 1, 1)
    mine = study.Study(rvm.Portfolio(RETURNS, Even()), utilities, "mine", refits=1)
    html = page.render(mine, Reading(RETURNS, "table", "fraction", (), ()))
    soup = BeautifulSoup(html, "html.parser")
    assert "As much gold as shares." in text(soup, "#limits")
    assert "My rule" in text(soup, "#proof") and "Does {what} I like." in text(soup, "#criteria")
    results = pd.DataFrame([result.x for result in mine.by_criterion.values()])
    for chosen in (results, mine.estimate.weights, mine.walk.weights.loc["robust"]):
        assert chosen["Gold"].to_numpy() == pytest.approx(chosen["S&P 500"].to_numpy(), abs=1e-7)
    assert mine.result.x["Gold"] > 0.05


def test_without_preferences_it_is_the_papers_investor_and_says_so(run):
    returns = SHORT.iloc[:, :2]
    _, _, soup = run("--gap", 1e-4, "--wealth", "2,500", returns=returns, preferences=None)
    result = rvm.solve(rvm.Portfolio(returns), rvm.paper_utility_set())
    assert numbers(text(soup, "#guarantee"))[0] == int(2500 * result.certainty_equivalents[0])
    assert "None can be made" in text(soup, "#estimate") and "has 5" in text(soup, "#estimate")
    assert text(soup, "#worst .big") == "Not known" and not soup.select(".range")
    assert "not advice for you" in text(soup, "header")
    assert "too short" in text(soup, "#walk") and not soup.select("#walk img")


def test_every_limit_is_met_and_listed(run):
    limits = "--min-weight Gold=0.1 --max-weight 0.7 --max-group 0.35 Gold --max-assets 3"
    limits += " --min-position 0.05 --holdings T-bills=0.5 Gold=0.5 --turnover 0.6"
    _, _, soup = run(*limits.split())
    held = weights(soup, 20_000)
    traded = held["S&P 500"] + abs(held["T-bills"] - 0.5) + abs(held["Gold"] - 0.5)
    assert traded == pytest.approx(0.6, abs=1e-4) and 0.1 <= held["Gold"] <= 0.35
    assert len(soup.select("#limits li")) == 8


def test_the_users_text_stays_text(run):
    names = ["<script>alert(1)</script>", "日本株 US$ to A$", "{{ 7*7 }} &amp; <b>"]
    returns = SHORT.set_axis(names, axis="columns").set_axis([f"<i>$x_{n}^$" for n in "abcde"])
    flags = ["--benchmark", names[0], "--max-group", 0.9, names[0], "--window", 3]
    _, _, soup = run(*flags, returns=returns.rename_axis("Case"), draw=True)
    assert list(rows(soup, "#read table > tr")) == names
    assert names[0] in text(soup, "#criteria dl") and names[0] in text(soup, "#limits")
    assert "<i>$x_" in text(soup, "#worst") and "for one period" in text(soup, "header")
    assert not soup.select("script, i, bdi b")


@pytest.mark.parametrize("criterion", ["certainty-equivalent", "utility"])
def test_an_unproved_portfolio_is_called_that(run, monkeypatch, criterion):
    monkeypatch.setattr(report, "Study", partial(study.Study, node_limit=1, side_node_limit=1))
    returns = rvm.paper_returns().iloc[:4, [2, 7]]
    _, _, soup = run("--criterion", criterion, "--gap", 0, returns=returns, preferences=None)
    assert text(soup, "#proof b") == "Not proved best:"
    assert rows(soup, "#criteria tbody tr")["Proved best on the table"][0] == "no"
    value, bound = numbers(text(soup, "footer").split("For checking")[1])
    scale = 100 if criterion == "utility" else 10_000
    assert (
        0
        < numbers(text(soup, "#proof"))[0]
        == pytest.approx(scale * (bound - value), abs=scale / 9000)
    )


def test_a_loss_beyond_the_domain_is_owned_up_to_on_the_first_screen(run):
    _, err, soup = run(returns=SHORT.iloc[:, 1:2] * 2)
    assert "too hopeful" in text(soup, "header") and "10,000" in text(soup, ".grave")
    assert "beyond the utility's domain" in err and "1 below" in text(soup, "#read")
    assert "less than you put in" in text(soup, "#below")


def test_a_doubtful_price_is_named_above_the_sums(run):
    days = pd.bdate_range("2024-03-04", periods=8, name="Date")
    prices = pd.DataFrame(
        {"Acme": [510, 512, 509, 5.11, 514, 511, 515, 513], "Bond": np.arange(100, 108)}, days
    )
    _, _, soup = run("--unit", "price", returns=prices)
    assert "Acme" in text(soup, "#alarms") and "2024-03-07" in text(soup, "#alarms")


def test_a_calendar_horizon_is_named(run):
    days = pd.bdate_range("2023-12-29", "2024-05-31", name="Date")
    steps = np.arange(len(days))
    prices = pd.DataFrame({"A": 100 + steps % 7, "B": 50 + steps / 10, "C": 80 - steps % 3}, days)
    _, _, soup = run("--unit", "price", "--horizon", "month", "--columns", 2, 3, returns=prices)
    assert "for one month" in text(soup, ".source") and "5 months" in text(soup, ".source")
    assert list(rows(soup, "#read table > tr")) == ["A", "B"]


def test_what_was_left_out_is_listed(run):
    returns = SHORT.copy()
    returns.iloc[2, 1] = np.nan
    _, _, soup = run("--missing", "drop-assets", "--wealth", 5000, returns=returns)
    assert "Dropped 1 of 3 assets, because of S&P 500" in text(soup, "#read")
    assert "1 warning" in text(soup, "header") and "no gaps" not in text(soup, "#read")
    assert "about investing 20,000" in text(soup, "#answers")


def test_one_period_one_asset_and_general_bounds(run):
    bounds = {side: {"family": "linear", "scale": s} for side, s in [("lower", 0.5), ("upper", 2)]}
    general = rvm.Preferences(bounds=bounds)
    _, _, soup = run(returns=SHORT.iloc[:1, :1], preferences=general, draw=True)
    assert numbers(text(soup, "#guarantee"))[0] == 10_750
    _, _, soup = run("--window", 4, preferences=general, draw=True)
    assert len(soup.select("#walk table > tr")) == 3 and "cannot say" in text(soup, "#verdict")


def test_a_walk_that_fails_does_not_lose_the_portfolio(run, monkeypatch):
    monkeypatch.setattr(backtest, "minimum_variance", lambda _: 1 / 0)
    code, err, soup = run("--window", 4, returns=SHORT.iloc[:, :1])
    assert code == 0 and "No step" in err and "could not be made" in text(soup, "#walk")


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("absent/out.html", "does not exist"),
        ("x" * 300 + ".html", "too long"),
        (".", "not a file"),
        ("in.csv", "is an input"),
        ("./me.json", "is an input"),
        ("out.pdf", "print the page"),
    ],
    ids=lambda words: words[:20],
)
def test_a_bad_output_is_refused_before_anything_is_read(run, tmp_path, output, cause):
    if sys.platform == "win32" and len(output) > 255:
        pytest.skip("Windows reports a long name only once it is written")
    code, err, _ = run(output=output)
    assert code == 1 and cause in err and len(err.splitlines()) == 1
    assert sorted(os.listdir(tmp_path)) == ["in.csv", "me.json"]
    assert rvm.read_preferences("me.json") == CAUTIOUS


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
def test_a_link_to_an_input_is_an_input(run):
    os.symlink("me.json", "out.html")
    assert "is an input" in run()[1] and rvm.read_preferences("me.json") == CAUTIOUS


@pytest.mark.parametrize(
    "flags", ["--wealth 0", "--wealth nan", "--window 5", "--benchmark Tin", "--confidence 90"]
)
def test_bad_options_are_refused_before_the_search(run, flags):
    code, err, _ = run(*flags.split())
    assert code == 1 and "error: " in err and "[1/5]" not in err


@pytest.mark.parametrize(
    ("search", "returns", "step"), [(1, SHORT, 1), (2, RETURNS, 2), (2, SHORT, 3), (4, SHORT, 4)]
)
def test_ctrl_c_leaves_an_earlier_report_whole(run, tmp_path, monkeypatch, search, returns, step):
    record, monitors = Monitor.record, []

    def record_and_interrupt(self, *progress):
        record(self, *progress)
        if not any(self is known for known in monitors):
            monitors.append(self)
            if len(monitors) == search:
                signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Monitor, "record", record_and_interrupt)
    (tmp_path / "out.html").write_bytes(b"earlier")
    code, err, _ = run("--window", 3, returns=returns)
    assert re.findall(r"\[(\d)/5\]", err)[-1] == str(step)
    assert (code, len(monitors)) == (130, search) and "out.html is as it was" in err
    assert (tmp_path / "out.html").read_bytes() == b"earlier" and len(os.listdir(tmp_path)) == 3


def test_a_failure_while_drawing_leaves_an_earlier_report_whole(run, tmp_path):
    def exhausted(_):
        raise MemoryError

    (tmp_path / "out.html").write_bytes(b"earlier")
    assert run(returns=SHORT.iloc[:1, :1], draw=exhausted)[0] == 1
    assert (tmp_path / "out.html").read_bytes() == b"earlier"


def test_a_missing_extra_is_named_with_its_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "jinja2", None)
    code, err, _ = run()
    assert code == 1 and "jinja2" in err and 'pip install ".[report]"' in err
