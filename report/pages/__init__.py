"""One module for each kind of result, named after it: `ValidityMap` has `validity_map.py`.

Its `page(result)` gives the summary, the JSON and the report. The main figure is its
`main_panel(result)`, or else its `draw(axes, result)`, which takes a `quantity` if there is a choice.
"""
