"""What each trick in the kernels is worth: python -m benchmarks.tricks

Each is replaced by plain code in a copy of the source, which then takes turns with this checkout on a job that uses it.
"""

import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.release import ask, start
from benchmarks.timing import best_seconds, show

ROOT = Path(__file__).parents[1]
ALIKE = "run(us, 10**6, 10, rule='feedback')"
WANING = "run(endemic, 10**7, 1, rule='feedback')"
DIFFERING = "run(differing, 4 * 10**6, 1, rule='feedback')"
SMALL_COUNTS = "run(us, 10**3, 5000, engine='counts', rule='calendar')"


class Trick(NamedTuple):
    name: str
    job: str
    file: str
    first: str  # the text from this up to `end` is replaced
    end: str
    plain: str


TRICKS = (
    Trick(
        "a word of bits for who leaves",
        ALIKE,
        "abm/kernels/people.py",
        "        leaving = _draw_luck(",
        "    people.fill[0].in_transit = sent",
        """\
        for at in range(np.uint64(start), np.uint64(start + size)):
            drawn = uniform_of(subkey(subkey(key, t - since[at]), tickets[at]))
            if drawn < leave:
                target = usual if drawn >= rare else _rare_end(exits, die, usual, drawn)
                send(people.transit[sent], tickets[at] if target > s else subkey(tickets[at], s), members[at], target)
                sent += np.uint64(1)
            else:
                members[stayed], tickets[stayed], since[stayed] = members[at], tickets[at], since[at]
                stayed += np.uint64(1)
""",
    ),
    Trick(
        "a series for the log",
        DIFFERING,
        "abm/kernels/random.py",
        "    bits = np.float64(x).view",
        "\n\n\n@inlined\ndef uniform(",
        "    return -math.log(x)",
    ),
    Trick(
        "series for the chance of none",
        SMALL_COUNTS,
        "abm/kernels/binomial.py",
        "    z = chance / (2.0 - chance)",
        "\n\n\n@inlined\ndef _propose",
        "    return math.exp(trials * math.log1p(-chance))",
    ),
    Trick(
        "candidates found in loops apart",
        DIFFERING,
        "abm/kernels/benches.py",
        "    for i in range(len(chances)):\n        hazards[i] +=",
        "\n\n\n@inlined\ndef _below",
        """\
    found = 0
    for i in range(len(chances)):
        hazards[i] += _bound(chances[i], most[i])
        is_certain = most[i] * chances[i] >= NEARLY_CERTAIN
        if least[i] < hazards[i] or is_certain:
            level = np.float32(np.inf) if is_certain else np.float32(hazards[i])
            least[i] = np.inf
            for person in range(firsts[i], ends[i]):
                if benches.threshold[person] < level:
                    persons[found], places[found] = person, i
                    found += 1
                else:
                    least[i] = min(least[i], benches.threshold[person])
    return found""",
    ),
    Trick(
        "a pool's reads in a loop apart",
        WANING,
        "abm/kernels/pools.py",
        "    for i in range(len(places)):\n        send(transit[i]",
        "        send(transit[i]",
        "",
    ),
)


def copy_without(trick: Trick, folder: Path) -> None:
    for package in ("meanfield", "abm"):
        shutil.copytree(ROOT / package, folder / package)
    text = (folder / trick.file).read_text("utf-8")
    first = text.index(trick.first)
    end = text.index(trick.end, first)
    (folder / trick.file).write_text(text[:first] + trick.plain + text[end:], "utf-8")


def main() -> None:
    with start(ROOT, Path()) as tricky:
        for trick in TRICKS:
            with tempfile.TemporaryDirectory() as folder:
                copy_without(trick, Path(folder))
                with start(Path(folder), Path()) as plain:
                    jobs = {"with": partial(ask, tricky, trick.job), "without": partial(ask, plain, trick.job)}
                    with_it, without = best_seconds(jobs, 9).values()
            show(f"without {trick.name}", f"{without / with_it:.2f} times as long")


if __name__ == "__main__":
    main()
