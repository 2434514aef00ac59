"""`python -m bayesdisk`."""

from bayesdisk.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
