"""Reading and writing files, dates, transformations, checks, lags and the bundled data."""
