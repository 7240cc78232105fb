"""Starts the dashboard's web server."""

import importlib.util
import os
import socket
import sys
import warnings

from meanfield import InputError
from meanfield.support.errors import warn


def serve_dashboard(host: str, port: int) -> None:
    if not all(map(importlib.util.find_spec, ("solara", "altair", "uvicorn"))):
        raise InputError('The dashboard needs Solara. Install the extra: pip install ".[dashboard]" in the checkout.')
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}:{port} ({os.strerror(error.errno or 0)}). Choose another --port or --host."
        ) from None
    if not (host.startswith("127.") or host in ("localhost", "::1")):
        warn(f"The dashboard has no login, and anybody who can reach {host} can use it.")
    # Solara reads its settings when it is imported.
    os.environ |= {
        "SOLARA_APP": "experiments.dashboard.page",
        "SOLARA_MODE": "production",
        "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    }
    os.environ.setdefault("SOLARA_THEME_SHOW_BANNER", "false")
    warnings.filterwarnings(
        "ignore", "(?s)Cookies with samesite|.*`use_state` found"
    )  # Solara's, and not the user's to fix
    import uvicorn

    from experiments.dashboard.model import DashboardModel

    DashboardModel().step()  # compile now, not while the first visitor waits
    print(
        f"The dashboard is at http://{f'[{host}]' if ':' in host else host}:{port} (Ctrl-C stops it)",
        file=sys.stderr,
        flush=True,
    )
    with listener:
        uvicorn.Server(uvicorn.Config("solara.server.starlette:app", log_level="warning")).run([listener])
