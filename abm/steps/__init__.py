"""A user's own step, called in each period of a replicate on either engine of individuals."""
