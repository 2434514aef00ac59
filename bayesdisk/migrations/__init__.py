"""All that knows an older stored format. It runs on loading, so that no other code sees one."""
