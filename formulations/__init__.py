"""The algebraic Pyomo model of each problem."""
