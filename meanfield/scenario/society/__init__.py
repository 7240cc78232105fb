"""Who people are and who meets whom: cells, channels and mixing, their checks, and their files."""
