"""Proofs for a chain's profit by territory."""
