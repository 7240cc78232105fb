"""What the reports' terms mean. A page explains each below the first place that uses it."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple


class Term(NamedTuple):
    pattern: str  # of its uses, in lower case; empty if its name will do
    meaning: str


# Those that a user of the command line knows after the first run, so that only a page explains them.
EVERYDAY = {
    "Mean field": Term("mean.field", "the one path of an infinitely large population, where nothing is left to chance"),
    "Replicate": Term("", "one simulated epidemic, with luck of its own"),
    "Agents": Term("", "the simulated people"),
    "5% to 95%": Term(r"5% to 95%|^5%$", "a range that holds nine values in ten"),
    "SD": Term(r"\bsds?\b", "standard deviation"),
    "s.e.": Term(r"s\.e\.", "standard error: how far a figure may be off, because the replicates are few"),
    "Sampling error": Term("", "the doubt that comes from having few replicates or draws. More of them shrink it"),
    "Horizon": Term("", "the end of the time that the model covers"),
    "Peak infected": Term("", "the highest share of the population that is infectious at one time"),
    "Period of the peak": Term("", "its week or day, counted from 0"),
    "Attack rate": Term("", "all infections by the end, as a share of the initial population"),
    "Output at the trough": Term("", "the lowest output, against its level before the epidemic"),
    "Output lost": Term("", "the shortfall in output, added up over time and set against one normal year's output"),
    "First-year consumption": Term("", "its mean over the first year, against its level before the epidemic"),
    "Inequality": Term("", "the consumption of the high-skilled, over that of the low-skilled"),
    "Measured output": Term("", "the output of the registered, or formal, sectors alone"),
    "Lasting consumption": Term("", "welfare, as the change in consumption for life that people would value as much"),
    "Take-off": Term(
        r"\b(takes?|took).off|die[ds] out",
        "an outbreak takes off if it reaches a tenth of the mean field's cases, or is large in any case. It dies out "
        "if it ends before that",
    ),
    "Closure": Term(
        r"\bclosure", "a cut in the hours on site, the shopping or the presence at a setting that is allowed"
    ),
    "Protection": Term("", "a cut in the risk from each contact, as by masks"),
    "Consumption tax": Term(
        "consumption.tax", "a tax that is paid back to all, which redistributes and closes nothing"
    ),
    "Onsite restriction": Term("onsite.restriction", "a fall in productivity on site, which keeps nobody at home"),
    "Trigger": Term("", "a policy that comes into force for a set time when the epidemic passes a threshold"),
    "Elimination": Term("", "a time, after the disease has arrived, at which nobody carries it"),
    "Imports": Term(r"\bimports\b", "a person's chance, in one period, of being infected from abroad"),
    "Drift": Term("", "slow random change in how easily the disease spreads, which people do not foresee"),
    "Damping and reaction": Term(
        r"\bdamping\b", "pulls on the drift, against the epidemic's growth and towards the level that is tolerated"
    ),
    "Reproduction number": Term(
        r"reproduction number|\br0\b", "how many people one case infects. r0 is that number before anybody reacts"
    ),
    "ERT": Term(r"\bert\b", "the paper of Eichenbaum, Rebelo and Trabandt"),
    "Channel": Term("", "where an infection happens: in shopping, at work, or in a random contact"),
    "Rule": Term(
        r"\b(markov|feedback|calendar)\b",
        "how people react to an epidemic that departs from the mean field. Under markov they plan for the state that "
        "they are in; under feedback they see today's risk but keep the mean field's outlook; under calendar they "
        "do not react",
    ),
    "Engine": Term("", "the way of simulating: person by person (agents, mesa) or by numbers (counts), with one law"),
    "Seed": Term("", "the number that fixes the random draws"),
    "Residual": Term("", "the error that the solver leaves in an equation"),
    "Linear-noise theory": Term(
        "linear.noise|theory", "the spread as worked out from the equations, with no simulation"
    ),
    "Prior": Term(r"\bpriors?\b", "what was assumed of a key before the data were seen"),
    "Posterior": Term("", "what is known of a key once the data are seen"),
    "Log-likelihood": Term("", "the log of the chance of these data under the model. Higher is better"),
    "Filter": Term(r"\bfilter\b", "the method that follows the unseen epidemic from the reported counts"),
}
SPECIAL = {
    "Flip chance": Term(
        "", "the share of replicates in which the difference has the opposite sign, so that luck reverses the ranking"
    ),
    "Pairing gain": Term(
        "",
        "how many times smaller the difference's variance is because both scenarios get the same people and luck. "
        "At 20, one pair is as precise as 20 unpaired ones",
    ),
    "Timing share": Term("", "the share of the variance in the epidemic's path that is only its coming early or late"),
    "RMS": Term(r"\brms\b", "root mean square: the typical size of a gap, whatever its sign"),
    "Slope": Term("", "how fast the error falls with the population. At −0.5, 100 times the people cut it tenfold"),
    "Bias": Term(r"\bbias\b", "the mean gap between the replicates and the mean field, which should be near 0"),
    "Replanning": Term("", "the yardstick, in which people solve the whole equilibrium again in every period"),
    "R-hat": Term("", "1 if the sampler's independent chains agree. A warning says if it is too far above"),
    "Effective draws": Term("", "how many independent draws would be as precise as the sampler's"),
    "In the tails": Term("", "the effective draws behind the 5% and the 95%"),
    "First-order index": Term("first.order", "the share of an outcome's variance that one parameter causes by itself"),
    "Total index": Term("", "the same, with what it causes together with the others"),
    "Interval score": Term("", "an interval's width, plus 20 times any miss. Less is better"),
    "Baseline": Term("baseline's score", "a forecast that expects the last count again, give or take its past changes"),
    "Sources of doubt": Term(
        "^reporting$",
        "the estimated parameters; the present state, which the reports leave open; drift to come; the chance of who "
        "meets whom; and the noise of reporting, or the error of a reported economy",
    ),
    "Dispersion": Term("dispersion k", "how alike cases are in infectiousness. A small k means superspreading"),
    "Susceptibility cv": Term("", "how much people differ in their risk: its standard deviation over its mean"),
    "Generation": Term(r"\bgeneration\b", "the time from a case's infection to one that it causes"),
    "Ever poor": Term("", "alive, and consuming less than the poverty line, in at least one period"),
}


class Explainer:
    """Explains each term once."""

    def __init__(self, terms: Mapping[str, Term] = EVERYDAY | SPECIAL) -> None:
        self._left = dict(terms)

    def __call__(self, texts: Iterable[str]) -> dict[str, str]:
        """By name, the meanings of the terms that these texts are the first to use."""
        text = "\n".join(texts).lower()
        used = [name for name, term in self._left.items() if re.search(term.pattern or name.lower(), text, re.M)]
        return {name: f"{self._left.pop(name).meaning}." for name in used}
