"""What is written to disk: run folders, study folders, checkpoints, and the files in them."""
