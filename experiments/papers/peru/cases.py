"""The paper's three policies, the optimal ones, and an economy with no informal sector."""

import meanfield
from experiments.papers.paper import Cases
from meanfield import Scenario

NONE = "(i) No policy"
BOTH = "(ii) Tax, inferred rule"  # on both sectors
WEDGE = "(iii) Informal wedge"  # the same tax, which the informal sector escapes
OPTIMAL = "Optimal tax"
RULE = "Best proportional tax"
FORMAL_ONLY = "Formal only"
FORMAL_OPTIMAL = "Formal only, optimal tax"
FORMAL_RULE = "Formal only, best proportional tax"
INFERRED_SLOPE = 12  # the tax, over the share infected


def solve_cases() -> Cases:
    peru = meanfield.load("peru")
    free = meanfield.solve(peru)
    taxed = meanfield.solve(peru.replace({"policy.consumption_tax": {"per_infected": INFERRED_SLOPE}}))
    wedge = peru.replace({"policy.consumption_tax": taxed.series("consumption_tax"), "sectors.informal.enforcement": 0})
    formal_only = _formal_only(peru)
    return {
        NONE: free,
        BOTH: taxed,
        WEDGE: meanfield.solve(wedge),
        OPTIMAL: meanfield.optimize(peru).equilibrium,
        RULE: meanfield.optimize(peru, form="proportional").equilibrium,
        FORMAL_ONLY: meanfield.solve(formal_only),
        FORMAL_OPTIMAL: meanfield.optimize(formal_only).equilibrium,
        FORMAL_RULE: meanfield.optimize(formal_only, form="proportional").equilibrium,
    }


def _formal_only(peru: Scenario) -> Scenario:
    return peru.replace(
        {
            "sectors.informal": None,
            "sectors.formal.spending": 1,
            "sectors.formal.output": sum(sector.output or 0 for sector in peru.sectors.values()),
            "groups.everyone.jobs": [{"sector": "formal", "hours": 48}],
        }
    )
