"""Starts the dashboard's web server."""

import importlib.util
import os
import socket
import warnings
from collections.abc import Callable

from meanfield import InputError, Scenario, solve
from meanfield.support.errors import warn


def serve_dashboard(host: str, port: int, name: str, scenario: Scenario, announce: Callable[[str], None]) -> None:
    """It opens on this scenario. `announce` gets the page's address once it is ready."""
    if not all(map(importlib.util.find_spec, ("solara", "uvicorn"))):
        raise InputError('The dashboard needs Solara. Install the extra: pip install ".[dashboard]" in the checkout.')
    listener = _listen(host, port)
    _configure_solara()
    import uvicorn

    from experiments.dashboard.model import Controls, DashboardModel, offered

    others = {other: preset for other, preset in offered.items() if other != name}
    offered.clear()
    offered.update({name: scenario} | others)
    solve(scenario)  # for its warnings, which the page does not show
    DashboardModel(Controls(name)).step()  # compile now, not while the first visitor waits
    announce(f"http://[{host}]:{port}" if _is_ipv6(host) else f"http://{host}:{port}")
    with listener:
        uvicorn.Server(uvicorn.Config("solara.server.starlette:app", log_level="warning")).run([listener])


def _is_ipv6(host: str) -> bool:
    return ":" in host


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if _is_ipv6(host) else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port} ({os.strerror(error.errno or 0)}). Choose another --port or --host."
        ) from None
    if not (host.startswith("127.") or host in ("localhost", "::1")):
        warn(f"The dashboard has no login, and anybody who can reach {host} can use it.")
    return listener


def _configure_solara() -> None:
    """It reads its settings when it is imported."""
    os.environ |= {
        "SOLARA_APP": "experiments.dashboard.page",
        "SOLARA_MODE": "production",
        "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    }
    os.environ.setdefault("SOLARA_THEME_SHOW_BANNER", "false")
    # These are Solara's, and not the user's to fix.
    warnings.filterwarnings("ignore", "(?s)Cookies with samesite|.*`use_state` found")
