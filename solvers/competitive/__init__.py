"""Proofs for the competitive model."""
