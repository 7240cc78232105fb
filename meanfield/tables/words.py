"""The whole words of a header or a label, and what they mean. The words themselves are in words.toml."""

import functools
import re
import tomllib
import unicodedata
from importlib import resources

_LISTS = tomllib.loads((resources.files("meanfield.tables") / "words.toml").read_text(encoding="utf-8"))
MONTHS = [names.split("|") for names in _LISTS.pop("months").values()]
_WORDS = {meaning: set(" ".join(by_language.values()).split()) for meaning, by_language in _LISTS.items()}
_KNOWN = set().union(*_WORDS.values())
_SHORTEST_PART = 3  # of words that are run together
_LONGEST_RUN = 40
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


def without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


def simplify(name: str) -> str:
    """Without letter case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", without_accents(name).casefold())


@functools.lru_cache(10_000)
def words_of(title: str) -> tuple[str, ...]:
    """newCases, NEW_CASES and newcases are all two words. Digits are none."""
    spaced = _CAMEL_HUMP.sub(" ", without_accents(title)).casefold().replace("_", " ")
    spaced = re.sub(r"\bto[\W_]date\b", "todate", spaced)  # which says "cumulative", and not "date"
    words: list[str] = []
    for run in re.findall(r"[^\W\d_]+", spaced):
        words += _known_parts(run) or [run]
    return tuple(words)


@functools.lru_cache(10_000)
def _known_parts(run: str) -> tuple[str, ...]:
    """The known words that make up all of a run of letters, with the longest first word. Empty if none do."""
    if run in _KNOWN:
        return (run,)
    last_cut = min(len(run), _LONGEST_RUN) - _SHORTEST_PART
    for cut in reversed(range(_SHORTEST_PART, last_cut + 1)):
        if run[:cut] in _KNOWN and (rest := _known_parts(run[cut:])):
            return (run[:cut], *rest)
    return ()


def says(title: str, *meanings: str) -> bool:
    """Whether any word has one of these meanings."""
    return any(word in _WORDS[meaning] for word in words_of(title) for meaning in meanings)


def says_only(title: str, *meanings: str) -> bool:
    """Whether it has such a word, and no others but fillers."""
    return says(title, *meanings) and all(says(word, *meanings, "filler") for word in words_of(title))


def topic_of(title: str) -> str | None:
    """What a title counts: "deaths", "recovered" or "cases". Confirmed deaths are deaths."""
    if says(title, "deaths"):
        return "deaths"
    if says(title, "recovered"):
        return "recovered"
    return "cases" if says(title, "cases", "infections") else None
