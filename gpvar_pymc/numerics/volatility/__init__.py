"""Volatility and Student-t errors where the dates are independent given the mean."""
