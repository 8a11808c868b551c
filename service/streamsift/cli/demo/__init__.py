"""The parts of `streamsift demo`: its data, its embedded service, and what it tells the user."""
