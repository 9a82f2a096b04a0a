"""Which solvers meet on which problems. Each module has a function `run(options)`."""
