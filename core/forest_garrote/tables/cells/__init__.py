"""Raw cells to values: numbers, dates, levels and missing values."""
