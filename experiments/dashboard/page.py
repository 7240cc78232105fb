"""The page that Solara serves."""

import dataclasses
import threading
from collections.abc import Callable
from typing import Any

import solara
from matplotlib.figure import Figure

from abm.settings.options import RULES
from experiments.dashboard import views
from experiments.dashboard.model import (
    BY_DATE,
    BY_TRIGGER,
    MOST_AGENTS,
    TRANSFERS,
    Controls,
    DashboardModel,
    informal_sectors,
    offered,
)
from experiments.reports.figures.rendering import render
from meanfield import SirmacroError

PAUSE_SECONDS = 0.05  # between steps, in which the page takes clicks
_drawing = threading.Lock()  # Matplotlib's style is global, and each visitor has a thread


@solara.component
def Settings(controls: Controls, on_change: Callable[..., None]) -> None:
    def bound(name: str) -> dict[str, Any]:
        return {"value": getattr(controls, name), "on_value": lambda value: on_change(**{name: value})}

    def slider(name: str, label: str, low: float, high: float, step: float, unset: float = 0) -> None:
        value = unset if getattr(controls, name) is None else getattr(controls, name)
        solara.Text(label.format(value), style={"font-size": "0.9rem"})
        kind: Any = solara.SliderInt if isinstance(step, int) else solara.SliderFloat
        kind("", min=low, max=high, step=step, thumb_label=False, **bound(name) | {"value": value})

    scenario = offered[controls.scenario]
    with solara.Column(gap="2px"):
        solara.Select("Scenario", values=list(offered), **bound("scenario"))
        with solara.Row():
            solara.InputText(f"Population (to {MOST_AGENTS:,})", **bound("population"))
            solara.InputText("First cases", **bound("first_cases"))
        solara.Select("The lockdown starts", values=[BY_DATE, BY_TRIGGER], **bound("starts"))
        if controls.starts == BY_DATE:
            slider("first_week", "In week {}", 0, 40, 1)
        else:
            slider("threshold", "Whenever over {:g}% are infectious", 0.25, 10, 0.25)
        slider("weeks", "For {} weeks", 1, 30, 1)
        slider("closure", "Workplaces and shops close by {}%", 0, 95, 5)
        if informal := informal_sectors(scenario):
            own = round(100 * scenario.sectors[informal[0]].enforcement)
            slider("enforcement", "{}% of that is enforced in informal work", 0, 100, 5, unset=own)
        solara.Select("Transfers in the lockdown go to", values=list(TRANSFERS), **bound("transfers"))
        if controls.transfers != "nobody":
            slider("budget", "They cost {}% of output", 0, 20, 1)
        with solara.Details("The papers' instruments"):
            slider("restriction", "The onsite restriction lowers productivity on site by {}%", 0, 100, 5)
            slider("tax", "Consumption is taxed at {}%, and the revenue is shared out", 0, 100, 5)
        with solara.Row():
            solara.Select("Decision rule", values=list(RULES), **bound("rule"))
            solara.InputText("Seed", **bound("seed"))


@solara.component
def Chart(draw: Callable[[DashboardModel], Figure], model: DashboardModel, period: int) -> None:
    def image() -> bytes:
        with _drawing:
            return render(lambda: draw(model), ("png",))["png"]

    solara.Image(solara.use_memo(image, [model, period]), width="100%")


@solara.component
def Page() -> None:
    controls = solara.use_reactive(Controls(next(iter(offered))))
    first: DashboardModel = solara.use_memo(lambda: DashboardModel(controls.value), [])
    model: solara.Reactive[DashboardModel] = solara.use_reactive(first)
    period = solara.use_reactive(0)
    playing = solara.use_reactive(False)
    problem = solara.use_reactive("")

    def change(**values: Any) -> None:
        controls.value = dataclasses.replace(controls.value, **values)

    def attempt(action: Callable[[], None]) -> None:
        try:
            action()
            problem.value = ""
        except SirmacroError as error:
            problem.value = str(error)
            playing.value = False
        period.value = model.value.period

    def reset() -> None:
        playing.value = False
        attempt(lambda: model.set(DashboardModel(controls.value)))

    def play(stopped: threading.Event) -> None:
        while playing.value and not stopped.wait(PAUSE_SECONDS):
            attempt(model.value.step)
            if not model.value.running:
                playing.value = False

    solara.use_thread(play, [playing.value], intrusive_cancel=False)
    solara.Title("sirmacro")
    with solara.Sidebar():
        Settings(controls.value, change)
    with solara.Column():
        with solara.Row(style={"align-items": "center", "flex-wrap": "wrap"}):
            is_over = not model.value.running
            label = "❚❚ Pause" if playing.value else "▶ Play"
            solara.Button("Reset", color="primary", on_click=reset)
            solara.Button(label, color="primary", on_click=lambda: playing.set(not playing.value), disabled=is_over)
            solara.Button("Step", on_click=lambda: attempt(model.value.step), disabled=is_over or playing.value)
            solara.Text(views.headline(model.value), classes=["headline-numbers"], style={"font-weight": "bold"})
        if problem.value:
            solara.Error(problem.value)
        elif controls.value != model.value.controls:
            solara.Info("Press Reset to start again with these settings.", dense=True)
        with solara.ColumnsResponsive(12, large=6):
            Chart(views.people_figure, model.value, period.value)
            Chart(views.paths_figure, model.value, period.value)
