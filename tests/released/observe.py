"""What a program can see of sirmacro, as plain data. It uses public names only, so it runs on any release.

With a release's checkout first on PYTHONPATH, `python -P tests/released/observe.py > tests/released/VERSION.json`
records that release. A record is never made again.
"""

import contextlib
import importlib
import inspect
import io
import json
import shlex
import tempfile
import warnings
from pathlib import Path

import mesa
import pandas as pd
import typer.main

import abm
import experiments
import meanfield
from experiments import cli

PACKAGES = ("meanfield", "meanfield.tables", "abm", "abm.theory", "experiments", "experiments.papers")
SHORT = {"horizon": 30, "transmission.r0": 2}
BRIEF = "--set horizon=40 --set transmission.r0=2"
SEEDED = "--seed 1 --workers 1"
COMMANDS = (
    f"solve developing {BRIEF}",
    f"run developing {BRIEF} --agents 2000 --replicates 3 {SEEDED}",
    f"converge developing {BRIEF} --agents 1e6,1e8 --replicates 10 {SEEDED}",
    f"variance developing {BRIEF} --agents 1e4 --replicates 5 {SEEDED}",
    f"compare developing developing {BRIEF} --set-other policy.consumption_tax=0.1 --replicates 3 {SEEDED}",
    f"tree developing {BRIEF} --agents 2000 --initial 20 --seed 1",
    f"optimize us {BRIEF}",
    f"optimize us {BRIEF} --form proportional",
    "fit india --set horizon=200 --mobility mobility.csv --peak 2020-08-15",
    f"reproduce algeria --replicates 2 {SEEDED}",
    f"study lockdown --set horizon=60 --agents 1e4 --replicates 2 {SEEDED}",
    f"study departures us {BRIEF} --agents 1e4 --replicates 2 {SEEDED}",
    f"study rules {BRIEF} --agents 2e4 --replicates 2 {SEEDED}",
    f"sweep us {BRIEF} --vary frisch=1,2 --agents 1e4 --replicates 2 {SEEDED}",
    f"sensitivity us {BRIEF} --range frisch=0.5:2 --samples 8 --agents 1e3 --replicates 2 {SEEDED}",
    "scenarios developing",
)
SEEDED_RUNS = (
    ("agents", "feedback", {}),
    ("agents", "calendar", {"disease.resolving_days": 10}),
    ("agents", "replan", {}),
    ("agents", "feedback", {"contacts": {"dispersion": 0.5, "susceptibility_cv": 0.5, "workplace_size": 5}}),
    ("counts", "feedback", {"contacts.discoveries": True, "disease.vaccine": 0.05}),
    ("counts", "calendar", {}),
    ("counts", "replan", {}),
    ("mesa", "feedback", {}),
)


def arguments(function):
    """By name: the place of those that can be given by position, and the default."""
    return {
        name: {
            "position": place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else None,
            "default": None if parameter.default is parameter.empty else repr(parameter.default),
        }
        for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items())
        if not name.startswith("_")
    }


def members(owner):
    """Those that sirmacro defines, and not pydantic or Mesa."""
    ours = [base for base in owner.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = [name for base in ours for name in vars(base) if not name.startswith(("_", "model_"))]
    found = {name: getattr(owner, name) for name in names}
    return {
        name: arguments(member) if callable(member) and inspect.isroutine(member) else {}
        for name, member in found.items()
    }


def names():
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, entry = getattr(package, name), found.setdefault(f"{package.__name__}.{name}", {})
            if inspect.isclass(value):
                entry["members"] = members(value)
            if inspect.isclass(value) and issubclass(value, Exception):
                entry["bases"] = dict.fromkeys((base.__name__ for base in value.__mro__), True)
            elif callable(value):
                entry["arguments"] = arguments(value)
    found["meanfield.Scenario"]["arguments"] = {name: {} for name in found["meanfield.Scenario"]["arguments"]}
    return found


def flags():
    return {
        name: {
            flag: {"switch": bool(getattr(option, "is_flag", False)), "repeats": option.multiple}
            for option in command.params
            for flag in option.opts
            if flag.startswith("-")
        }
        for name, command in typer.main.get_command(cli.app).commands.items()
    }


def keys_of(value):
    """The keys at every depth. A list stands for all its items."""
    if isinstance(value, pd.DataFrame):
        return {str(name): {} for name in (*filter(None, value.index.names), *value.columns)}
    if isinstance(value, list):
        return {key: inner for item in value for key, inner in keys_of(item).items()}
    if isinstance(value, dict):
        return {key: keys_of(item) for key, item in value.items() if isinstance(key, str)}
    return {}


def can_be_called_bare(value):
    return callable(value) and all(one.default is not one.empty for one in inspect.signature(value).parameters.values())


def objects():
    """The attributes of each kind of result, with the keys and columns of those that have any."""
    scenario = meanfield.load("developing", SHORT)
    equilibrium = meanfield.solve(scenario)
    ensemble = abm.simulate(equilibrium, 2000, 2, seed=1, initial=20, workers=1)
    replicate, prediction, model = ensemble.replicate(0), abm.predict(equilibrium), abm.EpidemicModel(equilibrium, 100)
    model.step()
    optimum = meanfield.optimize(meanfield.load("us", SHORT), form="proportional")
    found = {}
    for value in (scenario, equilibrium, optimum, ensemble, replicate, prediction, model, model.people[0]):
        own = {*members(type(value)), *vars(value)}
        if isinstance(value, abm.EpidemicModel | abm.Person):
            own -= {*vars(mesa.Model() if value is model else mesa.Agent(model)), "step"}
        public = sorted(name for name in own if not name.startswith("_"))
        found[type(value).__name__] = {name: keys_of(getattr(value, name)) for name in public}
    methods = {name: getattr(replicate, name) for name in members(abm.Replicate)}
    tables = {
        "summary": ensemble.summary(),
        "summary's rows": ensemble.summary().T,
        "bands": ensemble.bands("infected"),
        "predicted bands": prediction.bands("infected"),
        "collected": model.datacollector.get_model_vars_dataframe(),
        **{name: method() for name, method in methods.items() if can_be_called_bare(method)},
    }
    return found | keys_of(tables)


def command_output(command):
    """Its JSON keys, its files, and their columns or keys."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("mobility.csv").write_text("month,workplaces\n2020-04,-45\n2020-05,-35\n")
        with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
            cli.main([*shlex.split(command), "--out", "out", "--json"])
        found = {"--json": keys_of(json.loads(printed.getvalue()))}
        for path in sorted(Path("out").glob("[!.]*")):
            read = {".csv": pd.read_csv, ".json": lambda path: json.loads(path.read_text("utf-8")), "": pd.read_parquet}
            found[path.name] = keys_of(read[path.suffix](path)) if path.suffix in read else {}
        return found


def numbers():
    found = {}
    for engine, rule, changes in SEEDED_RUNS:
        equilibrium = meanfield.solve(meanfield.load("developing", SHORT | changes))
        ensemble = abm.simulate(equilibrium, 1500, 2, seed=7, engine=engine, rule=rule, initial=15, workers=1)
        found[f"{engine}, {rule}, {json.dumps(changes)}"] = ensemble.outcomes.fillna(-1).to_dict("list")
    us = meanfield.load("us", SHORT)
    for rule in ("feedback", "calendar", "replan"):
        found[f"predict, {rule}"] = abm.predict(meanfield.solve(us), rule=rule).outcomes.to_dict()
    spread = experiments.variance(us, [10**5], 5, seed=7, rule="feedback").summary["results"][0]
    found["variance"] = {name: spread["sd"][name] for name in ("attack_rate", "output_loss")}
    found["converge"] = experiments.converge(us, [10**6, 10**8], 10, seed=7, rule="feedback").summary["slope"]
    paired = experiments.compare([us, us.replace({"frisch": 2})], 10**4, 3, seed=7, rule="feedback")
    found["compare"] = paired.summary["differences"][0]["output_loss"]["mean"]
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record = {part.__name__: part() for part in (names, flags, objects, numbers)}
    record["commands"] = {command: command_output(command) for command in COMMANDS}
    sections = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "}"
        for part, entries in record.items()
    )
    print("{" + ",\n".join(sections) + "}")
