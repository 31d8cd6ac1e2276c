"""Trials of every 95% interval, in cases whose truth is known. `interval_coverage.py` runs them.

Each module has `CASES`: by name, whether it is hard, and a function from a number of trials to
each trial's result. That is whether each interval covers, and whether the analysis gave a caution.
"""
