"""One module for each kind of result, named after it: `ValidityMap` has `validity_map.py`.

Its `page(result)` gives the answer, the sections and the JSON. What `plot` draws is its
`main_panel(result)`, or else its `draw(axes, result)`, which takes a `quantity` if there is a choice.
"""
