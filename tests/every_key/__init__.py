"""Nothing that the user set is dropped or replaced.

A value that matters changes an analysis's result, or is named in it, or is refused by it. The keys
come from the schema, so a new one fails until `settings.py` has a value for it. A new analysis goes
in `analyses.py`.
"""
