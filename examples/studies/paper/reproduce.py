"""Reproduce the tables and figures of Agol & Krolik (1999). Run the same command again to resume.

python examples/studies/paper/reproduce.py [--workers N] [--runs A1 A6] [--realisations 20]
    [--publish]
"""

import argparse
import sys
from pathlib import Path

from paper_runs import RUNS
from paper_tasks import perform

import bayesdisk as bd
from bayesdisk.cli.batch_options import add_batch_options, batch_options

DOCS = Path(__file__).resolve().parents[3] / "docs"
RANDOM_EVENTS = 30


def tasks(names: list[str], count: int, *, everything: bool) -> dict[str, dict]:
    chosen = {name: {"run": name, "count": count, "isco": RUNS[name].isco} for name in names}
    if everything:
        for name in ("A1", "A10"):
            chosen[f"{name} isco"] = {"run": name, "count": count * 5 // 4, "isco": True}
        for index in range(RANDOM_EVENTS):
            chosen[f"random {index}"] = {"index": index}
    return chosen


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--out", type=Path, default=Path("runs/paper"), help="raw output (default runs/paper)"
    )
    parser.add_argument(
        "--runs", nargs="+", choices=RUNS, metavar="RUN", help="only these runs, and no figures"
    )
    parser.add_argument("--realisations", type=int, default=20, help="of each run (default 20)")
    parser.add_argument(
        "--publish", action="store_true", help="also replace the tables and figures in docs/"
    )
    add_batch_options(parser)
    args = parser.parse_args(argv)
    if args.realisations < 2 or (args.publish and args.runs):
        parser.error("--realisations must be at least 2, and --publish needs every run")

    work = tasks(args.runs or list(RUNS), args.realisations, everything=not args.runs)
    batch = bd.run_batch(perform, work, folder=args.out, **batch_options(args))
    if batch.failures:
        return 1

    from paper_tables import publish, tables, write_runs

    parts = tables(batch.results)
    (args.out / "tables.md").write_text("\n\n".join(parts.values()) + "\n", encoding="utf-8")
    published = DOCS / "figures" / "paper"
    write_runs(batch.results, (published if args.publish else args.out) / "runs.csv")
    print(parts["agreement"], f"\nThe other tables are in {args.out}", sep="\n")
    if not args.runs:
        from paper_figures import draw_all

        draw_all(batch.results, args.out, published if args.publish else args.out / "figures")
    if args.publish:
        publish(parts, DOCS / "paper.md")
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except bd.BayesdiskError as error:
        sys.exit(f"error: {error}")
