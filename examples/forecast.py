"""Forecast what a campaign gains from an ultraviolet band, or from observing more often."""

import sys

import bayesdisk as bd

# Wavelengths are in angstrom, and cadences in days.
campaigns = {
    "B and I": {"bands": [4400, 7900]},
    "with 1600 Å": {"bands": [1600, 4400, 7900]},
    "B and I, daily": {"bands": [4400, 7900], "cadence": 1},
}
options = {}

if "--quick" in sys.argv:  # a small, rough run
    del campaigns["B and I, daily"]
    fixed = {"t0": 0.0, "v_c": 0.4, "phi_c": 0.8, "a_s": 0.7, "ripple": 0.1, "colour": 0.1}
    options = {"disk": "thin", "lens": "straight", "priors": fixed, "accuracy": 0.5, "effort": 0.5}

# These keywords hold for every campaign that does not give its own.
forecast = bd.forecast(campaigns, v_c=0.4, mu=0.6, phi_c=0.8, a_s=0.7, cadence=4, **options)

print(forecast)
forecast.figure().savefig("forecast.png")
