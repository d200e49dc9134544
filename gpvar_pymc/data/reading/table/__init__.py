"""Finding a plain table among rows: its bounds, its row of names and its columns of dates."""
