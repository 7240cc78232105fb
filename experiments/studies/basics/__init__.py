"""What happens in a scenario: solve it, run it, and show the result."""
