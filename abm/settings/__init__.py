"""How to run, and the whole people that it makes of an equilibrium. All is checked here, before any work."""
