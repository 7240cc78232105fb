"""What users ask for: an equilibrium, the best policy, a fit."""
