"""What every search over a policy's keys shares: the space, the goal, and the way through the one to the other."""
