"""Is it worth adding an ultraviolet band to a campaign, or observing more often?"""

import sys

import bayesdisk as bd

quick = "--quick" in sys.argv  # a small, rough run

campaigns = {
    "B and I": {"bands": [4400, 7900]},
    "with 1600 Å": {"bands": [1600, 4400, 7900]},
}
if not quick:
    campaigns["B and I, daily"] = {"bands": [4400, 7900], "cadence": 1}
held = {"t0": 0.0, "v_c": 0.4, "phi_c": 0.8, "a_s": 0.7, "ripple": 0.1, "colour": 0.1}
options = (
    {"disk": "thin", "lens": "straight", "priors": held, "accuracy": 0.5, "effort": 0.5}
    if quick
    else {}
)
forecast = bd.forecast(campaigns, v_c=0.4, mu=0.6, phi_c=0.8, a_s=0.7, cadence=4, **options)

print(forecast)
forecast.figure().savefig("forecast.png")
