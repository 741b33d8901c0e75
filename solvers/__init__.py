"""Methods that prove: general solvers, tailored exact searches and their bounds."""
