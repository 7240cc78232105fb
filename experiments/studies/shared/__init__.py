"""What studies of different questions share."""
