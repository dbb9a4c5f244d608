"""The pages' pictures: Plotly figures as plain dictionaries, a map, and sparklines.

Colours are names of CSS variables, so the charts follow the light or dark theme. Lines differ by
dash and marker as well as by colour, and no chart has more than a few.
"""
