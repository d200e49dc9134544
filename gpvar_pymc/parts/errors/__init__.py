"""The built-in error laws, each a subclass of ``gv.Errors``."""
