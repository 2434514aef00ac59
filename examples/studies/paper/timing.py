"""Wall time of `bayesdisk invert` on run A1, from the start of the command to its last file."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from paper_runs import REDSHIFT, simulated

from bayesdisk.data.formats.plain import plain_table

CASES = {
    "first run, which may compile": ["--realisations", "0", "--no-profiles"],
    "search, map and figures": ["--realisations", "0", "--no-profiles"],
    "the default: with profiles and 20 realisations": [],
}
COMMAND = "import sys; from bayesdisk.cli.main import main; sys.exit(main())"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch) / "A1.csv"
        table.write_text(plain_table(simulated("A1")[0]), encoding="utf-8")
        common = ["invert", table, "--redshift", str(REDSHIFT), "--out", Path(scratch) / "out", "--overwrite"]
        for label, options in CASES.items():
            started = time.perf_counter()
            arguments = [sys.executable, "-c", COMMAND, *common, "--seed", "1", "--workers", "2", *options]
            subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL)
            print(f"{time.perf_counter() - started:5.1f} s  {label}")
