"""Proofs for a chain's profit by region."""
