"""Tables of numbers, as people and spreadsheets save them.

`text` and `workbooks` cut a file into a `sheet` of `cells`. `notes` and `grid` set aside what
surrounds the table, and `records`, `square` and `pairs` tell its labels from its data.
"""
