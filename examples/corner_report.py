"""Make figures and a table for a paper, from saved results.

python corner_report.py RUN [OTHER_RUN...]
"""

import sys
from pathlib import Path

import bayesdisk as bd

if len(sys.argv) < 2:
    sys.exit(__doc__)
folder, *other_folders = sys.argv[1:]

result = bd.load(folder)
others = {name: bd.load(name) for name in other_folders}

# The other runs and the prior are drawn on the same corner plot.
corner = result.corner(label=folder, others=others, prior=True)
corner.savefig("corner.pdf")
result.figure("light_curves").savefig("light-curves.pdf")
Path("table.tex").write_text(result.latex(), encoding="utf-8")
print("wrote corner.pdf, light-curves.pdf and table.tex")
