"""From reported counts to a likelihood, to draws of the parameters, and on to replicates.

The law of the data:    `reports`, with `count_law` and `economy`
Filters:                `particles`; `gaussian`, with `gaussian_kernel` and `tracking`
The likelihood:         `likelihood`, which `preparation` sets up from data and `priors`, or the `usual` ones
Draws:                  `sampling`, which runs the `chains` and heeds the `diagnostics`
What follows from them: `posterior`, `predictive`
"""
