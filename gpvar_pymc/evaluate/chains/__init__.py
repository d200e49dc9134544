"""The chains that a backtest runs at one origin: where they start, and how well they mix."""
