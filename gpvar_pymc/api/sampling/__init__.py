"""How a fit runs its chains, where it keeps their draws, and when it stops."""
