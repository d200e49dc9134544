"""Backtests and studies: many fits, run in parallel and compared."""
