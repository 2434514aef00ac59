"""One known light curve, to be written in many ways."""

import numpy as np

TIME = 59001.0 + 13.0 * np.arange(12)
MAG = np.round(17.0 - 0.03 * np.arange(12), 3)
FLUX = 3.631e6 * 10 ** (-0.4 * MAG)  # mJy, on the AB scale
SHARE = 0.4 * np.log(10) * 0.02
ERR = SHARE * FLUX


def assert_is_the_curve(event, scale=1.0, count=12):
    [curve] = event.curves
    np.testing.assert_allclose(curve.time, TIME[:count], rtol=0, atol=1e-5)
    if not scale:  # any unit of flux will do
        scale = curve.flux[0] / FLUX[0]
    np.testing.assert_allclose(curve.flux, scale * FLUX[:count], rtol=2e-3)
    np.testing.assert_allclose(curve.flux_err / curve.flux, SHARE, rtol=2e-3)
