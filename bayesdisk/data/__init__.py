"""Light curves, and how they are read."""
