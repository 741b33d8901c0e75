"""Random instances of each model, in the shape of its paper where the paper gives one."""
