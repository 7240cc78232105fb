import os
import re
import shutil

import pytest

from tests.processes import SIRMACRO, free_port, started, wait_until

pytest.importorskip("solara", reason="the dashboard extra is not installed")

from experiments.dashboard.model import DashboardModel

QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.mark.thorough
def test_controls_reach_the_scenario():
    model = DashboardModel(
        restriction=0.5, enforcement=0.8, transfers="formal groups", population="1,000", first_week=3, rule="calendar"
    )
    scenario = model.equilibrium.scenario
    assert (model.size, model.problem) == (1000, "")
    assert (model._design.rule, DashboardModel()._design.rule) == ("calendar", "markov")
    assert scenario.sectors["informal"].enforcement == 0.8
    assert scenario.policy.transfer.to == ("formal_high", "formal_low")
    assert model.equilibrium.series("onsite_restriction")[2:4].tolist() == [0, 0.5]


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"population": "many"}, "population is 'many'"),
        ({"population": "1e9"}, "at most 50,000"),
        ({"first_cases": "0"}, "first cases"),
        ({"preset": "us", "restriction": 1.0}, "could produce nothing"),
        ({"preset": "us", "transfers": "low-skilled"}, "no low-skilled"),
    ],
)
def test_a_bad_setting_gives_a_message_and_a_model_that_steps(controls, message):
    model = DashboardModel(**controls)
    model.step()
    assert message in model.problem
    assert model.period == 1


@pytest.mark.thorough
def test_a_browser_changes_a_control_steps_and_sees_the_numbers_move(tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    port, log = free_port(), tmp_path / "server.log"
    with (
        log.open("w") as errors,
        started([*SIRMACRO, "serve", "--port", port], stderr=errors),
        playwright.sync_playwright() as driver,
    ):
        wait_until(lambda: "The dashboard is at http://127.0.0.1" in log.read_text())
        page = driver.chromium.launch(executable_path=chromium, args=QUIET_BROWSER).new_page(
            viewport={"width": 1500, "height": 1080}
        )
        outside = []
        page.route(
            re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: (outside.append(route.request.url), route.abort())
        )
        page.goto(f"http://127.0.0.1:{port}")
        headline = page.locator(".headline-numbers")

        def expect(text):
            playwright.expect(headline).to_contain_text(text, timeout=60_000)

        def reset_with_population(text):
            page.get_by_label("Population").fill(text)
            page.get_by_label("Population").press("Enter")
            page.get_by_role("button", name="Reset", exact=True).click()

        expect("5,000 agents, week 0")
        reset_with_population("none")
        playwright.expect(page.get_by_text("The population is 'none'")).to_be_visible(timeout=60_000)
        reset_with_population("8000")
        expect("8,000 agents, week 0: 7,980 susceptible, 20 infectious")
        for week in (1, 2, 3):
            page.get_by_role("button", name="Step").click()
            expect(f"week {week}:")
        assert "7,980 susceptible" not in headline.inner_text()
        page.get_by_role("button", name="▶").click()
        expect(re.compile(r"week ([5-9]|\d\d+):"))
        if screenshot := os.environ.get("SIRMACRO_SCREENSHOT"):
            expect(re.compile(r"week 3\d:"))
            page.get_by_role("button", name="❚❚").click()
            page.wait_for_timeout(3000)
            page.screenshot(path=screenshot)
    assert not outside
    assert "Traceback" not in log.read_text()
