"""Service-level methods that prove."""
