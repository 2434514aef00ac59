"""Figures and a table for a paper, from saved results: python corner_report.py RUN [OTHER_RUN...]"""

import sys
from pathlib import Path

import bayesdisk as bd

if len(sys.argv) < 2:
    sys.exit(__doc__)
first, *others = sys.argv[1:]
result = bd.load(first)

corner = result.corner(
    label=first, others={folder: bd.load(folder) for folder in others}, prior=True
)
corner.savefig("corner.pdf")
result.figure("light_curves").savefig("light-curves.pdf")
Path("table.tex").write_text(result.latex(), encoding="utf-8")
print("wrote corner.pdf, light-curves.pdf and table.tex")
