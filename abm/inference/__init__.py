"""From reported counts to a likelihood, and from draws of the parameters to replicates."""
