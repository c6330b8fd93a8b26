"""What a run measures: the table of metrics, the sums and histograms behind them, and their wording."""
