"""Light curves of a known disk, behind a fold, a field of stars or a magnification map."""
