"""What is written to disk: run folders, study folders, and the files in them."""
