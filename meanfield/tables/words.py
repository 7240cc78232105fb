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


def without_accents(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


def simplify(name: str) -> str:
    """Without letter case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", without_accents(name).casefold())


@functools.lru_cache(10_000)
def words_of(title: str) -> tuple[str, ...]:
    """newCases, NEW_CASES and newcases are all two words. Digits are none."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", without_accents(title)).casefold()
    runs = re.findall(r"[^\W\d_]+", re.sub(r"\bto[\W_]date\b", "todate", spaced.replace("_", " ")))
    return tuple(word for run in runs for word in _known_parts(run) or (run,))


@functools.lru_cache(10_000)
def _known_parts(run: str) -> tuple[str, ...]:
    """None unless known words make up all of it."""
    if run in _KNOWN:
        return (run,)
    for cut in reversed(range(_SHORTEST_PART, min(len(run), _LONGEST_RUN) - _SHORTEST_PART + 1)):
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
    """ "deaths", "recovered" or "cases". Confirmed deaths are deaths."""
    topic = next((topic for topic in ("deaths", "recovered") if says(title, topic)), None)
    return topic or ("cases" if says(title, "cases", "infections") else None)
