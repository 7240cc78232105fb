"""Countries by their codes, their names in ISO 3166 and their everyday names, and the regions of each."""

import functools
import gettext
import re
from collections import defaultdict
from collections.abc import Iterator

from meanfield.tables.words import simplify, without_accents

_LANGUAGES = ("es", "pt", "pt_BR", "fr")
_SMALL_WORDS = {"the", "of", "and"}
LONGEST_CODE = 3


def _key(name: str) -> str:
    """Its words in sorted order, so that "Korea, South" and "South Korea" are one."""
    words = re.findall(r"[^\W_]+", re.sub(r"[.'’]", "", without_accents(name).casefold()))
    return "".join(sorted(set(words) - _SMALL_WORDS))


def _iso_names() -> Iterator[tuple[str, str]]:
    import pycountry

    translations = [gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [one], fallback=True) for one in _LANGUAGES]
    for country in pycountry.countries:
        names = [getattr(country, field, "") for field in ("name", "official_name", "common_name")]
        translated = [translation.gettext(name) for translation in translations for name in names if name]
        for name in (country.alpha_2, country.alpha_3, *names, *translated):
            yield name, country.alpha_2


def _everyday_names() -> Iterator[tuple[str, str]]:
    from countryinfo import CountryInfo

    for entry in CountryInfo.all().values():
        code = entry.get("ISO", {}).get("alpha2")
        if code and entry.get("altSpellings"):  # those without are parts of a country, like Wales
            names = [entry["name"], *entry["altSpellings"], *entry.get("translations", {}).values()]
            yield from ((name, code) for name in names if name)


@functools.cache
def _codes() -> dict[str, str]:
    """ISO has the last word. A name that two countries share is nobody's."""
    codes: dict[str, str] = {}
    for names in (_everyday_names(), _iso_names()):
        claims = defaultdict(set)
        for name, code in names:
            claims[_key(name)].add(code)
        codes |= {key: min(found) for key, found in claims.items() if key and len(found) == 1}
    return codes


@functools.lru_cache(10_000)
def country_code(name: str) -> str | None:
    """The country's two-letter code, or None if this is no country's name or code."""
    return _codes().get(_key(name))


def is_same_place(one: str, other: str) -> bool:
    if simplify(one) == simplify(other):
        return bool(simplify(one))
    return country_code(one) is not None and country_code(one) == country_code(other)


def is_country_name(name: str) -> bool:
    """Outside a column of countries, a short code is more likely a state's."""
    return len(simplify(name)) > LONGEST_CODE and country_code(name) is not None


@functools.cache
def _countries_by_region() -> dict[str, set[str]]:
    import pycountry

    countries = defaultdict(set)
    for region in pycountry.subdivisions:
        countries[_key(region.name)].add(region.country_code)
    return dict(countries)


def countries_with_region(name: str) -> set[str]:
    return _countries_by_region().get(_key(name), set())
