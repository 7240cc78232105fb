"""The compiled economy. Each equation stands here once, for the steady state, the path solver and the agents' rules."""
