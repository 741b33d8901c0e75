"""An exact search for any profit that is a sum of terms, each of a few neighbouring sites.

`terms` tabulates them, `prices` moves profit between them so that their maxima nearly agree,
`buckets` turns them into a bound and the regret of each decision, and `states` sweeps the sites
by dynamic programming, dropping what has too much regret. `search` runs these in rounds.
"""
