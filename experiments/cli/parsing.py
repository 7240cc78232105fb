"""How the text of a flag is read."""

import decimal
import re
from typing import Any

import typer

LARGEST_COUNT = 10**30  # beyond any use, so that a huge power is never spelt out in digits
_THOUSANDS_MARK = re.compile(r",0\d\d\b")  # as in 1,000: no count in a list starts with 0
_ASSIGNMENT = re.compile(r"""(?P<key>(?:"[^"]*"|'[^']*'|[^=])+)=(?P<value>.*)""", re.DOTALL)  # a quoted key may have =


def count(text: str | int) -> int:
    """Like 1000, 1e6 or 1_000_000."""
    try:
        number = decimal.Decimal(str(text))
        if number == number.to_integral_value() and abs(number) < LARGEST_COUNT:
            return int(number)
    except decimal.DecimalException:
        pass
    raise typer.BadParameter(f"'{text}' is not a whole number. Write it like 1000, 1e6 or 1_000_000.")


def counts(text: str) -> list[int]:
    """Like 1e5,1e6."""
    if _THOUSANDS_MARK.search(text):
        raise typer.BadParameter(f"'{text}' has thousands marks, and commas separate values here. Write 1e5,1e6.")
    return [count(part) for part in text.split(",")]


def counts_if_given(text: str | None) -> list[int] | None:
    return None if text is None else counts(text)


def given_counts(**texts: str | None) -> dict[str, int]:
    """A count for each flag that was given, so that the library's defaults hold for the others."""
    return {name: count(text) for name, text in texts.items() if text is not None}


def given_moments(**texts: str | None) -> dict[str, int | str]:
    """For each flag that was given: a period's number, or else the text of a date."""
    given = {name: text for name, text in texts.items() if text}
    return {name: int(text) if text.isdecimal() else text for name, text in given.items()}


def numbers(flag: str, text: str | None) -> list[float]:
    """Like 0.01,0.02."""
    if not text:
        return []
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise typer.BadParameter(f"{flag} is '{text}'. Give fractions with commas between, like 0.01,0.02.") from None


def assignment(flag: str, text: str, example: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE. The `flag` and the `example` are for a refusal."""
    match = _ASSIGNMENT.fullmatch(text)
    if not match:
        raise typer.BadParameter(f"{flag} takes KEY=VALUE, like {example}; got '{text}'.")
    return match["key"].strip(), match["value"]


def changes(texts: list[str] | None) -> dict[str, Any]:
    """The values of --set, by dotted key."""
    from meanfield.scenario.overrides import parse_value

    pairs = (assignment("--set", text, "disease.fatality=0.01") for text in texts or ())
    return {key: parse_value(value) for key, value in pairs}


def ranges(flag: str, texts: list[str] | None) -> dict[str, list[Any]]:
    """By key, the parts of KEY=LOW:HIGH and any that follow. Commas may stand for the colons."""
    from meanfield.scenario.overrides import parse_value

    pairs = [assignment(flag, text, "disease.fatality=0.002:0.01") for text in texts or ()]
    parts_by_key = {}
    for key, value in pairs:
        parts = value.replace(",", ":").split(":")
        parts_by_key[key] = [parse_value(part) for part in parts]
    return parts_by_key
