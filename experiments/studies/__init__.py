"""Studies. Each is a function that returns a Study; a module holds the computation and its figures."""
