"""The command line. Holds no logic, and imports nothing heavy until a command runs."""
