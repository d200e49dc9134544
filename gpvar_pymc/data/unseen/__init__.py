"""Values that the data does not show: gaps, a rate at its floor, and a quarterly series' months."""
