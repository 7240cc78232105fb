"""What the rows and columns of a table stand for: which are places, which are times, and which hold values."""
