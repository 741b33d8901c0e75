"""A chain's profit from each market area (Gaspars-Wieloch, 2009, section 4)."""

from sitecraft.problems.chain_markets.problem import ChainMarketsProblem

__all__ = ["ChainMarketsProblem"]
