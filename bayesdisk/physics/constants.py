"""Physical constants in cgs (CODATA 2018, IAU 2015), written out so that workers need not import astropy."""

C = 2.99792458e10
G = 6.6743e-8
H = 6.62607015e-27
K_B = 1.380649e-16
SIGMA_SB = 5.670374419e-5
M_SUN = 1.988409870698051e33
DAY = 86400.0
YEAR = 365.25 * DAY
ANGSTROM = 1e-8
