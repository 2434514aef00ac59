"""Worker processes, output folders, checkpoints and batches. Nothing here knows any astronomy."""
