"""Figures. Each function builds a Matplotlib figure without pyplot; call it inside `style.styled()`."""
