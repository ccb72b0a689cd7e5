"""The report. `analysis` works out a round, `panels/` shows it, and `page` makes one file of that.

`static/` has the frame of the page and what the panels share: tables, figures and charts.
"""
