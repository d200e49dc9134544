"""A backtest's chains: the runs of origins, where each chain starts, and how well they mix."""
