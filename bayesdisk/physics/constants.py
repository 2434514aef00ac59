"""Physical constants in cgs units (CODATA 2018, IAU 2015).

They are written out so that workers need not import astropy.
"""

C = 2.99792458e10  # cm/s
G = 6.6743e-8  # cm³/g/s²
H = 6.62607015e-27  # erg s
K_B = 1.380649e-16  # erg/K
SIGMA_SB = 5.670374419e-5  # erg/s/cm²/K⁴
SIGMA_T = 6.6524587321e-25  # cm², Thomson's cross-section
M_PROTON = 1.67262192369e-24  # g
M_SUN = 1.988409870698051e33  # g
DAY = 86400.0  # s
YEAR = 365.25 * DAY  # s
ANGSTROM = 1e-8  # cm
MILLIJANSKY = 1e-26  # erg/s/cm²/Hz
