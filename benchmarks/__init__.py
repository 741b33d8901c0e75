"""Scripts that make the published tables. Each has a function `run(bench)`."""
