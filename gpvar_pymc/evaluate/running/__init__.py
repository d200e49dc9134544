"""The order in which a backtest fits its origins, and the workers on which it does so."""
