"""Programs that run as child processes. They import their solver, and nothing of ours."""
