"""The built-in volatility laws, each a subclass of ``gv.Volatility``."""
