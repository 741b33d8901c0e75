"""Reading problems and plans, and writing results."""
