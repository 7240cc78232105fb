"""How much is down to chance, and where the mean field is wrong."""
