"""The commands that read data and learn from them."""
