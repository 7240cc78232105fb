"""How results are shown: words, numbers, figures and the HTML page."""
