"""What `streamsift inspect` finds in a sample, and how it is shown."""
