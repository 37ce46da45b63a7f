"""Tables of numbers, as people and spreadsheets save them.

`sources` cuts a file into cells, `cells` finds the numbers among them, `grid` sets titles and
notes aside, and `reading` tells labels from data.
"""
