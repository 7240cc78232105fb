"""Invented counts, written down in the ways that publishers have, with the truth that they stand for."""

import datetime
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

DATE_FORMS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d%b%Y", "%Y%m%d", "%d-%m-%Y"]
TITLES = {  # a date, then new and total deaths, deaths of no stated kind, and cases
    "en": ["date", "new_deaths", "Cumulative deaths", "deaths", "new_cases"],
    "run together": ["dateRep", "newdeaths", "totalDeaths", "DEATHS", "newCases"],
    "es": ["Fecha", "Muertes diarias", "fallecidos_acumulados", "Fallecidos", "Casos nuevos"],
    "pt": ["data", "novosObitos", "obitosAcumulados", "Óbitos", "novosCasos"],
    "fr": ["date", "nouveaux_décès", "décès cumulés", "deces", "nouveaux cas"],
}
YEARS_AND_WEEKS = {
    "iso": [("year", "week"), ("iso_year", "iso_week"), ("année", "semaine"), ("ano", "semana"), ("year", "epiweek")],
    "sunday": [("MMWR Year", "MMWR Week"), ("year", "epiweek"), ("año", "semana epidemiológica"), ("year", "week")],
}
TIMES = [
    *("daily", "tally", "days lost", "daily, then weekly", "weekends on Monday"),
    *("week start", "week end", "a day late", "iso", "sunday", "months"),
]
PLACES = ["none", "countries", "states", "states and a total", "a namesake", "provinces"]
COUNTRIES = [("Russia", "RUS"), ("Türkiye", "Turkey"), ("United Kingdom", "UK"), ("Korea, South", "South Korea")]
STATES = ["Jalisco", "Sonora", "Yucatán"]
FILE_NAMES = ["deaths", "daily_deaths", "time_series", "total_deaths", "calendar"]


@dataclass
class Case:
    start: datetime.date
    daily: pd.Series  # the deaths of each day from the start
    truth: dict  # by option: what somebody who knows the file would state
    traits: set
    asked: dict = field(default_factory=dict)  # what has to be stated in any case
    source: object = None
    period: str = "week"
    due: float = 1.0  # the least share of the days that a reading must cover


def random_case(seed, folder):
    rng = np.random.default_rng(seed)
    time, place, is_total = rng.choice(TIMES), rng.choice(PLACES), rng.random() < 0.45
    is_total &= time not in ("tally", "days lost")
    start = _start(rng, time)
    days = pd.date_range(start, periods=7 * rng.integers(5, 45))
    if time == "months":
        days = pd.date_range(start, pd.Timestamp(start) + pd.offsets.MonthEnd(int(rng.integers(4, 14))))
    height = 10 ** rng.uniform(*((-0.3, 0.7) if time == "tally" else (0, 3.5)))
    parts = [_epidemic(rng, days, height) for _ in STATES]
    is_summed = place in ("states", "a namesake", "provinces", "states and a total")
    case = Case(start, sum(parts) if is_summed else parts[0], {"counts": "cumulative" if is_total else "new"}, set())
    case.traits |= {str(time), str(place), "totals" if is_total else "new counts"}
    case.period = "day" if time in ("months", "weekends on Monday") or rng.random() < 0.2 else "week"
    before = 0
    if is_total and time == "daily" and case.daily[:8].median() >= 2 and rng.random() < 0.5:
        before, case.due = int(case.daily[:8].mean() * rng.integers(30, 300)), 0.9
        case.traits.add("a high first total")
        case.truth["first_total"] = "level"
    ends, kept = _reports(rng, time, case)

    def reported(daily):
        totals = daily.cumsum()[ends] + before
        return (totals if is_total else totals.diff().fillna(totals)).astype(int)[kept]

    times = _times(rng, time, ends[kept], case)
    series = _places(rng, place, [reported(part) for part in parts], case)
    case.source = _written(rng, times, series, is_total, time, case, folder)
    return case


def _start(rng, time):
    day = datetime.date(2020, 1, 1) + datetime.timedelta(int(rng.integers(0, 2200)))
    if time == "months":
        return day.replace(day=1)
    weekday = {"iso": 0, "sunday": 6, "weekends on Monday": 0}.get(time, day.weekday())
    return day + datetime.timedelta(weekday - day.weekday())


def _epidemic(rng, days, height):
    """Its top may lie before the last day or after it."""
    top, width = rng.uniform(0.1, 1.3) * len(days), rng.uniform(0.15, 0.6) * len(days)
    means = height * (0.03 + np.exp(-0.5 * ((np.arange(len(days)) - top) / width) ** 2))
    weekdays = rng.uniform(0.8, 1.15, 7)[days.day_of_week]
    return pd.Series(rng.poisson(means * weekdays * rng.gamma(40, 1 / 40, len(days))), days)


def _reports(rng, time, case):
    """The last day of each, and which of them have a row."""
    days = case.daily.index
    numbers = np.arange(len(days))
    is_last = {
        "daily, then weekly": (numbers < 7 * rng.integers(2, len(days) // 7 - 1)) | (numbers % 7 == 6),
        "weekends on Monday": days.day_of_week < 5,
        "months": days.is_month_end,
    }.get(time, (numbers % 7 == 6) | (time in ("daily", "tally", "days lost")))
    ends, kept = days[is_last], np.ones(is_last.sum(), bool)
    if time in ("daily, then weekly", "weekends on Monday"):
        case.truth["span"], case.due = "since-last" if case.truth["counts"] == "new" else "day", 0.9
    elif time == "tally":
        kept = case.daily.to_numpy() > 0
        kept[-1] |= not kept.any()
        case.truth["gaps"], case.due = "zero", 0.0
    elif time == "days lost":
        kept[rng.choice(len(kept) - 2, rng.integers(1, 4)) + 1] = False
        case.truth["gaps"], case.due = "missing", 0.9
    return ends, kept


def _times(rng, time, ends, case):
    """Their columns. None stands for the header of dates in the file's language."""
    firsts = ends - pd.Timedelta(days=6)
    if time in YEARS_AND_WEEKS:
        case.truth["weeks"] = str(time)
        middles = firsts + pd.Timedelta(days=3)  # a week is of the year that has most of it
        years, weeks = middles.year, (middles.day_of_year + 6) // 7
        case.traits |= {"week 53"} if 53 in weeks else set()
        if time == "iso" and rng.random() < 0.4:
            title = str(rng.choice(["calendar_week", "reporting_week", "year_week"]))
            return {title: [f"{year}-W{week:02}" for year, week in zip(years, weeks, strict=True)]}
        year, week = YEARS_AND_WEEKS[time][rng.integers(len(YEARS_AND_WEEKS[time]))]
        return {year: years, week: weeks}
    if time == "months":
        case.truth["span"] = "month"
        ways = [{"year": ends.year, "month": ends.month}, {"mes": ends.strftime("%Y-%m")}]
        ways += [{"year": ends.year, "time": ends.month, "time_unit": "monthly"}, {"ano": ends.year, "t": ends.month}]
        return ways[rng.integers(len(ways))]
    title, dates = None, ends
    if time in ("week start", "week end", "a day late"):
        case.truth |= {"span": "week", "dated": "start" if time == "week start" else "end"}
        named = {"start": ["week_start", "inicio de semana", "week"], "end": ["Week ending", "fin_de_semaine"]}
        title = rng.choice([*named[case.truth["dated"]], *[None] * (case.period == "week")])
        late = (np.arange(len(ends)) == rng.integers(1, len(ends) - 1)) & (time == "a day late")
        dates = (firsts if time == "week start" else ends) + pd.to_timedelta(late.astype(int), "D")
    form = str(rng.choice(DATE_FORMS))
    case.truth["date_order"] = {"%d": "day-first", "%m": "month-first", "%Y": "year-first"}[form[:2]]
    return {title: dates.strftime(form)}


def _places(rng, place, counts, case):
    """Pairs of labels and counts."""
    if place == "none":
        return [({}, counts[0])]
    if place == "countries":
        written, case.asked["country"] = COUNTRIES[rng.integers(len(COUNTRIES))]
        title = str(rng.choice(["Country", "país", "pays", "location"]))
        return [({title: name}, one) for name, one in zip([written, "Peru", "Kenya"], counts, strict=True)]
    title = str(rng.choice(["state", "Estado", "région", "provincia"]))
    names = [*STATES[:2], "México"] if place == "a namesake" else STATES
    series = [({title: name}, one) for name, one in zip(names, counts, strict=True)]
    case.truth["regions"] = "sum"
    if place != "states" or rng.random() < 0.5:
        case.asked["country"] = "Mexico"
    if place == "states and a total":
        series.insert(rng.integers(4), ({title: str(rng.choice(["Total", "Nacional"]))}, sum(counts)))
    if place == "provinces":
        series = [({"country": "Mexico"} | labels, one) for labels, one in series]
        series.append(({"country": "Peru", title: ""}, counts[0]))
    return series


def _written(rng, times, series, is_total, time, case, folder):
    language = str(rng.choice(list(TITLES)))
    date, new, total, bare, cases = TITLES[language]
    title = str(rng.choice([total if is_total else new] * 2 + [bare]))
    case.traits.add(language)
    if list(times) == [None] and rng.random() < 0.3:
        case.traits.add("wide")
        has_measures = not series[0][0] or rng.random() < 0.5
        corner = date if not series[0][0] else "indicator"
        rows = [labels | {corner: title} if has_measures else labels for labels, _ in series]
        values = [one.to_numpy() for _, one in series]
        if has_measures:
            rows, values = (
                rows + [labels | {corner: cases} for labels, _ in series],
                values + [9 * one for one in values],
            )
        table = pd.DataFrame(rows).join(pd.DataFrame(values, columns=times[None]))
    else:
        columns = {name or date: values for name, values in times.items()}
        tables = [
            pd.DataFrame(labels | columns | {cases: 9 * one.to_numpy() + 1, title: one.to_numpy()})
            for labels, one in series
        ]
        table = pd.concat(tables, ignore_index=True)
        table = table[table[title] > 0] if time == "tally" and table[title].any() else table
        table = table[::-1] if rng.random() < 0.3 else table
    if rng.random() < 0.15:
        case.traits.add("a DataFrame")
        return table
    path = folder / f"{rng.choice(FILE_NAMES)}.csv"
    table.to_csv(path, sep=str(rng.choice(list(",;\t"))), index=False, encoding=rng.choice(["utf-8", "utf-16"]))
    return path


def options_named(message):
    """Those that a refusal or a warning says to set."""
    return {name.replace("-", "_") for name in re.findall(r"--([a-z-]+)", str(message))}
