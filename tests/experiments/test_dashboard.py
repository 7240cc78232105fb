import os
import re

import pytest

import sirmacro
from experiments.dashboard import model as dashboard
from experiments.dashboard.model import BY_DATE, BY_TRIGGER, Controls, DashboardModel, scenario_from
from experiments.dashboard.views import paths_figure
from tests.helpers.browser import opened
from tests.helpers.processes import SIRMACRO, free_port, started, wait_until


@pytest.mark.thorough
def test_controls_reach_the_scenario():
    chosen = {"restriction": 50, "enforcement": 80, "transfers": "formal groups", "first_week": 3}
    model = DashboardModel(Controls("developing", population="1,000", rule="calendar", **chosen))
    scenario = model.equilibrium.scenario
    assert (model.size, model._design.rule, Controls("us").rule) == (1000, "calendar", "markov")
    assert scenario.sectors["informal"].enforcement == 0.8
    assert scenario.policy.transfer.to == ("formal_high", "formal_low")
    assert model.equilibrium.series("onsite_restriction")[2:4].tolist() == [0, 0.5]


@pytest.mark.parametrize("starts", [BY_DATE, BY_TRIGGER])
def test_the_lockdown_is_a_closure(starts):
    equilibrium = sirmacro.solve(scenario_from(Controls("us", closure=40, starts=starts)))
    is_closed = equilibrium.series("closure") == 0.4
    assert is_closed.sum() >= 25
    assert (equilibrium.series("onsite_hours_change")[is_closed] <= -0.4).all()


def test_controls_left_alone_keep_a_files_own_policy(monkeypatch):
    own = {"policy.consumption_tax": 0.2, "sectors.informal.enforcement": 0.77}
    monkeypatch.setitem(dashboard.offered, "mine.toml", mine := sirmacro.load("developing", own))
    assert scenario_from(Controls("mine.toml")).to_dict() == mine.to_dict()


@pytest.mark.thorough
def test_a_trigger_fires_on_the_agents_own_epidemic_and_deaths_are_charted():
    model = DashboardModel(Controls("us", "2000", "30", tax=50, starts=BY_TRIGGER, threshold=2.5, weeks=4))
    for _ in range(25):
        model.step()
    seen = model.datacollector.get_model_vars_dataframe()
    first = (seen["infected"] > 0.025).idxmax()
    assert first > 0
    assert seen["consumption_tax"][: first + 4].tolist() == [0] * first + [0.5] * 4
    deaths = paths_figure(model).axes[1]
    assert deaths.get_title() == "Deaths so far"
    assert list(deaths.lines[1].get_ydata()) == seen["dead"].tolist()


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"population": "many"}, "population is 'many'"),
        ({"population": "1e9"}, "at most 50,000"),
        ({"first_cases": "0"}, "first cases"),
        ({"restriction": 100}, "could produce nothing"),
        ({"transfers": "low-skilled"}, "no low-skilled"),
        ({"starts": BY_TRIGGER}, "nothing to switch on"),
    ],
)
def test_a_bad_setting_gives_a_message(controls, message):
    with pytest.raises(sirmacro.InputError, match=message):
        DashboardModel(Controls("us", **controls))


@pytest.mark.thorough
def test_a_browser_changes_controls_steps_and_sees_the_numbers_move(browser, tmp_path):
    pytest.importorskip("solara", reason="the dashboard extra is not installed")
    from playwright.sync_api import expect

    port, log = free_port(), tmp_path / "server.log"
    sirmacro.load("developing", {"name": "my town"}).save(tmp_path / "mine.toml")
    command = [*SIRMACRO, "serve", tmp_path / "mine.toml", "--port", port]
    with log.open("w") as errors, started(command, stderr=errors):
        wait_until(lambda: "The dashboard is at http://127.0.0.1" in log.read_text())
        page, faults = opened(browser, f"http://127.0.0.1:{port}", 1500)

        def shows(text, where=".headline-numbers"):
            expect(page.locator(where)).to_contain_text(text, timeout=60_000)

        def press(button):
            page.get_by_role("button", name=button).click()

        def reset_with_population(text):
            page.get_by_label("Population").fill(text)
            page.get_by_label("Population").press("Enter")
            shows("Press Reset" if text == "none" else "sirmacro", "body")
            press("Reset")

        shows("my town, 5,000 agents, week 0")
        assert not re.search("Interval|Threads", page.locator("body").inner_text())
        reset_with_population("none")
        shows("The population is 'none'", "body")
        page.get_by_text("in a set week").click()
        page.get_by_role("option", name="on a trigger").click()
        shows("Whenever over 2% are infectious", "body")
        for level in (5, 10, 15, 20):
            page.get_by_role("slider").nth(2).press("ArrowRight")
            shows(f"Workplaces and shops close by {level}%", "body")
        reset_with_population("8000")
        shows("8,000 agents, week 0: 7,980 susceptible, 20 infectious")
        for week in (1, 2, 3):
            press("Step")
            shows(f"week {week}:")
        assert "7,980 susceptible" not in page.locator(".headline-numbers").inner_text()
        press("Play")
        shows(re.compile(r"week ([5-9]|\d\d+):"))
        if screenshot := os.environ.get("SIRMACRO_SCREENSHOT"):
            shows(re.compile(r"week 3\d:"))
            press("Pause")
            page.wait_for_timeout(3000)
            page.screenshot(path=screenshot)
        assert not [fault for fault in faults if fault.startswith("asked for")]
        page.close()
    assert "Traceback" not in log.read_text()
