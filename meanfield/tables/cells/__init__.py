"""From a file or a pandas object to cells of text, and from a cell to a number or a date."""
