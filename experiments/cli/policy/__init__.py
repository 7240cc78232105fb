"""The commands that ask what a policy does, which is best, and who pays."""
