"""Proofs for the gravity model."""
