"""Reports: one HTML page that needs no other file, with its figures also as PNG and PDF files.

From the top down:

    stored.py     finds the sweeps, single runs and claims in the folders that `cellcache report` is given
    sections.py   what the page says of one sweep
    page.py       writes the figures, and fills in the template `report.html`
"""
