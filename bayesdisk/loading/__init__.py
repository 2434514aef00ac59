"""Opening whatever a folder holds, and drawing its report again."""
