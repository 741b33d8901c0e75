"""What each problem is: validated immutable data, its plan and its objective."""
