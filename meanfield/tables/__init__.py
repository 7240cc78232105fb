"""The one reader behind every table that users supply."""
