"""The figures of reports. Matplotlib is slow to import, so commands load this package only when they draw.

From the top down:

    sweep_figures.py   which figures a sweep gets
    by_setting.py      its means, against the first varied key
    over_time.py       its runs, against the requests served or the traffic's clock
    regions.py         where each kind of placement is optimal under full coverage
    metric_axes.py     the label and scale of a metric's axis
    chart_style.py     draws curves and panels, and knows nothing of sweeps
"""
