"""What a program can see of all that version 1.1 added. It is used as observe.py is, and includes its observations."""

import contextlib
import inspect
import io
import json
import runpy
import shlex
import tempfile
import types
import warnings
from pathlib import Path

import pandas as pd

import sirmacro
from experiments import cli

# By its path, so that this also runs with an earlier checkout, and its `tests`, first on the path.
observe = types.SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("observe.py"))))
BRIEF, SEEDED, SHORT = observe.BRIEF, observe.SEEDED, observe.SHORT

DEATHS = [1, 3, 4, 7, 12, 15, 24]
ESTIMATE = f"estimate us {BRIEF} --agents 1e6 --deaths deaths.csv --to 4 --vary disease.fatality=0.001:0.02 --draws 20"
ROUGH = f"--rule feedback {SEEDED}"
# Commands that are joined by && run in one folder, and the last is observed.
COMMANDS = (
    f"solve testing {BRIEF}",
    f"optimize us {BRIEF} --form trigger --agents 1e4 --replicates 10 --evaluations 5 {ROUGH}",
    f"risk us {BRIEF} --above 0.05,0.1 --agents 1e5 --replicates 20 {SEEDED}",
    f"who-pays developing {BRIEF} --agents 5000 --initial 20 --seed 1",
    f"study persistence --agents 300,3000 --immunity 180 --replicates 4 {ROUGH}",
    f"study elimination {BRIEF} --agents 1e3,1e4 --imports 0 --replicates 3 {ROUGH}",
    f"{ESTIMATE} {ROUGH}",
    f"{ESTIMATE} {ROUGH} --out fitted && forecast fitted --samples 4 {SEEDED}",
    f"{ESTIMATE} {ROUGH} --out fitted && run fitted --replicates 2 {SEEDED}",
)
TRIGGER = {"policy.trigger": {"above": 0.02, "periods": 4, "consumption_tax": 1.0}}
DIFFERING = {"contacts": {"dispersion": 0.5, "susceptibility_cv": 0.5, "workplace_size": 5}}
SEEDED_RUNS = (
    ("developing", "agents", "markov", {}),
    ("developing", "counts", "markov", {}),
    ("developing", "agents", "markov", DIFFERING),
    ("us", "mesa", "markov", {}),
    ("us", "counts", "markov", TRIGGER),
    ("us", "agents", "replan", TRIGGER),
    ("us", "counts", "feedback", {"transmission.drift": 0.1, "transmission.imports": 0.001}),
    ("testing", "agents", "markov", {}),
    ("endemic", "counts", "markov", {}),
    ("ages", "agents", "feedback", {}),
)
# Whether an outbreak took off, and so what it is counted as, was corrected after 1.1. See CHANGELOG.md.
CORRECTED = ["takeoff_period", "died_out"]


def names():
    found = observe.names()
    for name in sirmacro.__all__:
        value = getattr(sirmacro, name)
        found[f"sirmacro.{name}"] = {"arguments": observe.arguments(value)} if inspect.isfunction(value) else {}
    return found


def _estimate(**options):
    scenario = sirmacro.load("us", SHORT)
    return sirmacro.estimate(
        scenario, deaths=pd.Series(DEATHS), agents=10**6, seed=7, rule="feedback", workers=1, **options
    )


def objects():
    estimate = _estimate()
    public = sorted(name for name in {*observe.members(type(estimate)), *vars(estimate)} if not name.startswith("_"))
    ensemble = sirmacro.simulate(sirmacro.solve(sirmacro.load("us", SHORT | TRIGGER)), 2000, 2, seed=1, workers=1)
    tables = {"risk": ensemble.risk("infected", above=0.01), "outcomes under a trigger": ensemble.outcomes}
    of_estimate = {name: observe.keys_of(getattr(estimate, name)) for name in public}
    return observe.objects() | observe.keys_of(tables) | {"Estimate": of_estimate}


def numbers():
    found = observe.numbers()
    for preset, engine, rule, changes in SEEDED_RUNS:
        equilibrium = sirmacro.solve(sirmacro.load(preset, SHORT | changes))
        ensemble = sirmacro.simulate(equilibrium, 1500, 2, seed=7, engine=engine, rule=rule, initial=15, workers=1)
        outcomes = ensemble.outcomes.drop(columns=CORRECTED).fillna(-1)
        found[f"{preset}, {engine}, {rule}, {json.dumps(changes)}"] = outcomes.to_dict("list")
    found["predict, markov"] = sirmacro.predict(sirmacro.solve(sirmacro.load("us", SHORT))).outcomes.to_dict()
    found["particle filter"] = _estimate(particles=200).summary["log_likelihood"]
    found["gaussian filter"] = _estimate(filter="gaussian").summary["log_likelihood"]
    return found


def command_output(commands):
    """The last one's JSON keys, its files, and their columns or keys."""
    *earlier, last = commands.split(" && ")
    readers = {".csv": pd.read_csv, ".json": lambda path: json.loads(path.read_text("utf-8"))}
    readers[".parquet"] = pd.read_parquet
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("mobility.csv").write_text("month,workplaces\n2020-04,-45\n2020-05,-35\n")
        pd.DataFrame({"new_deaths": DEATHS}).to_csv("deaths.csv", index_label="period")
        for command in (*earlier, f"{last} --out out --json"):
            with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
                cli.main(shlex.split(command))
        found = {"--json": observe.keys_of(json.loads(printed.getvalue()))}
        for path in sorted(Path("out").glob("[!.]*")):
            read = pd.read_parquet if path.name == "paths" else readers.get(path.suffix)
            found[path.name] = observe.keys_of(read(path)) if read else {}
        return found


flags = observe.flags

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record = {part.__name__: part() for part in (names, flags, objects, numbers)}
    record["commands"] = {command: command_output(command) for command in (*observe.COMMANDS, *COMMANDS)}
    sections = []
    for part, entries in record.items():
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        sections.append(f'"{part}": {{\n{lines}}}')
    print("{" + ",\n".join(sections) + "}")
