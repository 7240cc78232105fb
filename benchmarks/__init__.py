"""Speed and robustness measurements. docs/speed.md has the commands and the current figures."""
