"""What a policy does, who pays for it, and which is best."""
