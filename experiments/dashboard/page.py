"""The page that Solara serves."""

import threading
from collections.abc import Callable
from typing import Any

import solara
from matplotlib.figure import Figure
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from abm.settings.options import RULES
from experiments.dashboard import views
from experiments.dashboard.model import DEFAULTS, MOST_AGENTS, TRANSFERS, DashboardModel
from experiments.reports.figures.style import render
from meanfield import PRESETS

_drawing = threading.Lock()  # Matplotlib's style is global, and each visitor has a thread


def _slider(label: str, low: float, high: float, step: float) -> dict[str, Any]:
    return {
        "type": "SliderInt" if isinstance(step, int) else "SliderFloat",
        "label": label,
        "min": low,
        "max": high,
        "step": step,
    }


CONTROLS: dict[str, dict[str, Any]] = {
    "preset": {"type": "Select", "label": "Preset", "values": list(PRESETS)},
    "population": {"type": "InputText", "label": f"Population (up to {MOST_AGENTS:,})"},
    "first_cases": {"type": "InputText", "label": "First cases"},
    "restriction": _slider("Onsite restriction", 0, 1, 0.05),
    "tax": _slider("Consumption tax", 0, 1, 0.05),
    "first_week": _slider("Lockdown from week", 0, 40, 1),
    "weeks": _slider("Lockdown weeks", 1, 30, 1),
    "enforcement": _slider("Informal enforcement", 0, 1, 0.05),
    "transfers": {"type": "Select", "label": "Transfers in the lockdown go to", "values": list(TRANSFERS)},
    "budget": _slider("Transfers, % of output", 0, 20, 1),
    "rule": {"type": "Select", "label": "Decision rule", "values": list(RULES)},
    "random_seed": {"type": "InputText", "label": "Seed"},
}


def _show(draw: Callable[[DashboardModel], Figure], model: DashboardModel) -> None:
    with _drawing:
        solara.Image(render(lambda: draw(model), ("png",))["png"], width="100%")


@solara.component
def People(model: DashboardModel) -> None:
    update_counter.get()
    with solara.Column():
        if model.problem:
            solara.Error(model.problem)
        solara.Text(views.headline(model), classes=["headline-numbers"], style={"font-weight": "bold"})
        _show(views.people_figure, model)


@solara.component
def Paths(model: DashboardModel) -> None:
    update_counter.get()
    with solara.Column():
        solara.Text("Change the settings, press Reset, then step or play.")
        _show(views.paths_figure, model)


@solara.component
def Page() -> None:
    model = solara.use_memo(DashboardModel, [])
    controls = {key: control | {"value": DEFAULTS[key]} for key, control in CONTROLS.items()}
    SolaraViz(model, components=[(People, 0), (Paths, 0)], model_params=controls, name="sirmacro", play_interval=50)
