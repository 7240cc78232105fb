"""The commands that ask how much results vary, by chance and with the parameters."""
