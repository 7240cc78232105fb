"""From reported counts to a likelihood, to draws of the parameters, and on to replicates.

The law of the counts:  `reports`
Filters:                `particles`; `gaussian`, with `gaussian_kernel` and `tracking`
The likelihood:         `likelihood`, which `preparation` sets up from data and `priors`
Draws:                  `sampling`, which runs the `chains` and heeds the `diagnostics`
What follows from them: `posterior`, `predictive`
"""
