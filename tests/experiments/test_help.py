"""`sirmacro --help` lists every command, whole, under the question that it answers."""

import re
from pathlib import Path

import pytest
import typer.main

from experiments import cli as package
from experiments.cli.commands import BY_QUESTION, name_of
from tests.conftest import ROOT

NAMES = {question: [name_of(command) for command in commands] for question, commands in BY_QUESTION.items()}


@pytest.mark.parametrize("columns", [30, 52, 80, 200])
def test_help_lists_each_command_under_its_question_and_cuts_nothing_short(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    text = cli("--help").out
    sections = dict(paragraph.split("\n", 1) for paragraph in text.split("\n\n") if paragraph.startswith(tuple(NAMES)))
    assert list(sections) == list(NAMES)
    commands = typer.main.get_command(package.app).commands
    for question, names in NAMES.items():
        first_sentences = [re.match(r".*?\.(?=\s|$)", commands[name].help)[0] for name in names]
        expected = "".join(name + sentence for name, sentence in zip(names, first_sentences, strict=True))
        assert "".join(sections[question].split()) == "".join(expected.split())
    assert max(map(len, text.splitlines())) <= max(columns, 50)  # the least width that Click wraps to
    assert text.isascii()


def test_each_command_is_a_module_of_its_own_name_in_its_questions_folder():
    for question, commands in BY_QUESTION.items():
        folder = question.partition(":")[0].lower()
        assert [command.__module__ for command in commands] == [
            f"experiments.cli.{folder}.{command.__name__}" for command in commands
        ]
        modules = {path.stem for path in Path(package.__file__).with_name(folder).glob("[!_]*.py")}
        assert modules == {command.__name__ for command in commands}


def test_the_manual_lists_the_commands_as_help_does():
    sections = (ROOT / "docs" / "commands.md").read_text("utf-8").split("\n## ")[1 : 1 + len(NAMES)]
    listed = [(section.partition("\n")[0], re.findall(r"^\| `([\w-]+)", section, re.M)) for section in sections]
    assert listed == list(NAMES.items())
