"""Charts of plain arrays and tables. Only `drawing` imports Matplotlib."""
