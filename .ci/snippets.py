"""Runs the examples, and the `python` and `sh` blocks of the README and the docs, each page in an empty folder."""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).parents[1]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}


def check(name: str, command: list[str], folder: str) -> None:
    finished = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(f"{name} failed:\n{command[-1]}\n{finished.stdout}{finished.stderr}")
    print(f"ok  {name}", flush=True)


def check_file(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        if path.suffix == ".py":
            check(path.name, [sys.executable, str(path)], folder)
            return
        for language, code in re.findall(r"^```(python|sh)\n(.*?)^```", path.read_text("utf-8"), re.M | re.S):
            # The README's set-up commands are covered by the rest of CI.
            if "-m venv" not in code:
                command = [sys.executable, "-c", code] if language == "python" else ["bash", "-ec", code]
                check(f"{path.name}: {language}", command, folder)


longest_first = sorted(ROOT.glob("docs/*.md"), key=lambda path: -path.read_text("utf-8").count("\nsirmacro "))
with ThreadPoolExecutor(2) as pool:
    list(pool.map(check_file, [*longest_first, ROOT / "README.md", *sorted(ROOT.glob("examples/*.py"))]))
