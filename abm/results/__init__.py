"""What replicates leave: their outcomes, the ensemble, and one replicate's people."""
