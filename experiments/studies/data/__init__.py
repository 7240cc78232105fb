"""What reported data say, and what they foretell."""
