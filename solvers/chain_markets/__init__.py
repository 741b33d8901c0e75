"""Proofs for a chain's profit by market area."""
