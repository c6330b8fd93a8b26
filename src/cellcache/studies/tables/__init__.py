"""A sweep's results, from which all plots, reports and verdicts are made.

The files are these:

    table.py          the records of `results.json`: a row for each point, and the means over seeds
    estimates.py      a mean with its confidence interval
    ranking.py        which policy is best at each setting
    answers.py        that ranking in words
    shortlist.py      the few best, which a comparison lists and plots
    storing.py        the JSON and CSV files in a sweep's folder
    summary_rows.py   the means as text, for the terminal and the report
"""
