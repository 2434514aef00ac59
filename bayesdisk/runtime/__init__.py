"""Worker processes, output folders and batches. Knows no astronomy."""
