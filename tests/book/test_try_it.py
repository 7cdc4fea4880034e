"""The page "Try it on yourself" in headless Chromium, against the command line."""

import io
import json
import re
import sys

import pytest
from playwright.sync_api import expect

import rvm
from rvm import cli
from rvm.interview import pinned_envelope
from tests.book.test_site import address, browser, page, visit  # noqa: F401 (fixtures)

pytestmark = pytest.mark.site


@pytest.fixture
def tab(page):  # noqa: F811
    visit(page, "book/try_it")
    return page


def shown(tab):
    return tab.locator("[data-try-it]").inner_text(), tab.locator(".try-set").inner_html()


@pytest.mark.parametrize("replies", ["122121", "212112", "111222"])
def test_the_download_gives_the_same_portfolio_through_solve(
    tab, replies, tmp_path, capsys, monkeypatch
):
    for reply in replies:
        tab.locator(f"[data-reply='{reply}']").click()
    with tab.expect_download() as download:
        tab.get_by_role("button", name="Download me.json").click()
    download.value.save_as(file := tmp_path / download.value.suggested_filename)

    assert cli.main(["solve", "--preferences", str(file), "--confidence", "0.9", "--json"]) == 0
    solved = json.loads(capsys.readouterr().out)
    rows = [row.split("\t") for row in tab.locator(".try-weights tr").all_inner_texts()]
    weights = {name.strip(): float(share.strip("%\n")) / 100 for name, *_, share in rows}
    assert weights == pytest.approx(solved["weights"], abs=6e-4)
    estimate, proved = (f"{int(10_000 * solved[key]):,}" for key in ("confidence_bound", "value"))
    expect(tab.locator(".try-worth strong")).to_have_text(estimate)
    expect(tab.locator(".try-worth")).to_contain_text(f"proved to be worth at least {proved}")
    assert ("set aside" in tab.locator(".try-note").inner_text()) == bool(solved["set_aside"])

    # The range for a loss of 1,000 is rounded outwards.
    least, most = re.search(r"hurts (\S+) to (\S+)", tab.locator(".try-loss").inner_text()).groups()
    utilities = rvm.read_preferences(file).utility_set(quiet=True)
    (low,), (high,) = pinned_envelope(utilities, [0.9], (1, 1.2))
    assert -1e-3 <= -high - float(least) < 0.101 and -1e-3 <= float(most) + low < 0.101

    # The same replies in a terminal meet the same questions.
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n".join(replies)))
    cli.main(["ask", str(tmp_path / "asked.json")])
    assert rvm.read_preferences(tmp_path / "asked.json") == rvm.read_preferences(file)


def test_an_answer_changes_the_page_and_back_restores_it(tab):
    start = shown(tab)
    expect(tab.get_by_role("button", name="Back", exact=True)).to_be_disabled()
    tab.locator("[data-reply='1']").click()
    before, weights = shown(tab), tab.locator(".try-weights").inner_text()
    tab.locator("[data-reply='2']").click()
    assert shown(tab)[1] != before[1] != start[1] and "NaN" not in shown(tab)[1]
    assert tab.locator(".try-weights").inner_text() != weights
    tab.get_by_role("button", name="Back", exact=True).click()
    assert shown(tab) == before
    tab.get_by_role("button", name="Start again").click()
    assert shown(tab) == start


def test_the_keyboard_alone_gets_to_the_download_and_back(tab):
    tab.locator("[data-reply='1']").focus()
    for key in ["Enter", "Tab", "Space", "1", "2", "1"]:
        tab.keyboard.press(key)
    expect(tab.locator(".try-prompt")).to_contain_text("Question 6 of 6")
    tab.keyboard.press("Enter")
    with tab.expect_download():
        tab.keyboard.press("Enter")
    for key in ["Tab", *["Enter"] * 6]:
        tab.keyboard.press(key)
    expect(tab.locator(".try-prompt")).to_contain_text("Question 1 of 6")
    expect(tab.locator("[data-reply='1']")).to_be_focused()


def test_the_offers_stay_in_place_and_are_large_enough_to_touch(tab):
    button, places = tab.locator("[data-reply='2']"), set()
    button.scroll_into_view_if_needed()
    for _ in range(6):
        box = button.bounding_box()
        assert box["height"] >= 44 and box["x"] + box["width"] <= tab.viewport_size["width"]
        places.add(round(box["y"] + tab.evaluate("scrollY")))
        button.click()
    assert len(places) == 1
