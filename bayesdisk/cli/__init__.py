"""The command line. It holds no logic, and imports nothing heavy until a command runs."""
