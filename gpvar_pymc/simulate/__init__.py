"""What the simulator can tell of shocks: the sample's own, replays of it, and scenarios."""
