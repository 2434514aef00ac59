"""The meaning, the symbol and the unit of each quantity that a table or a figure may show."""

from typing import NamedTuple


class Quantity(NamedTuple):
    """How a quantity is labelled."""

    meaning: str
    symbol: str  # for both mathtext and LaTeX
    unit: str = ""


QUANTITIES = {
    "t0": Quantity("time at which the caustic crosses the centre", "t_0", "days"),
    "v_c": Quantity("speed of the caustic", "v_c", "r_g/day"),
    "phi_c": Quantity("angle of the crossing", r"\phi_c", "rad"),
    "entering": Quantity(
        "probability that the disk is entering the caustic", r"P(\mathrm{entering})"
    ),
    "mu": Quantity("cosine of the inclination", r"\mu"),
    "inclination": Quantity("from face-on", "i", "deg"),
    "a_s": Quantity("spin", "a_s"),
    "mass": Quantity("mass of the black hole", "M", "M_sun"),
    "r_g": Quantity("gravitational radius", "r_g", "cm"),
    "velocity": Quantity("velocity of the caustic", "V_c", "km/s"),
    "half_light_time": Quantity("half-light crossing time", "t_{1/2}", "days"),
    "half_light_radius": Quantity("half-light radius", "r_{1/2}", "r_g"),
    "half_light_cm": Quantity("half-light radius", "r_{1/2}", "cm"),
    "half_light_light_days": Quantity("half-light radius", "r_{1/2}", "light-days"),
    "size_slope": Quantity("slope of size with wavelength", r"d\ln r_{1/2}/d\ln\lambda"),
    "temperature_slope": Quantity("slope of temperature with radius", r"d\ln T/d\ln r"),
    "page_thorne_slope": Quantity("the same for a Page-Thorne disk", r"d\ln T_\mathrm{PT}/d\ln r"),
    "strength": Quantity("rms variation that the crossing causes", r"\mathrm{strength}"),
    "scatter": Quantity("extra scatter, as a fraction of the flux", r"\mathrm{scatter}"),
    "walk_sd": Quantity("amplitude of the correlated noise", r"\sigma_\mathrm{walk}"),
    "walk_colour": Quantity("colour of the correlated noise", r"\beta_\mathrm{walk}"),
    "walk_time": Quantity("time scale of the correlated noise", r"\tau_\mathrm{walk}", "days"),
    "tau": Quantity(
        "time to cross the disk's scale; for a round source, its half-light radius at the "
        "geometric middle of the passbands, which is not a band's effective wavelength",
        r"\tau",
        "days",
    ),
    "size": Quantity("size of the envelope", r"\mathrm{size}", "r_g"),
    "p": Quantity("outer temperature index of the envelope", "p"),
    "r_in": Quantity("inner edge of the envelope", r"r_\mathrm{in}", "r_g"),
    "rim": Quantity("brightness at that edge", r"\mathrm{rim}"),
    "rim_fade": Quantity("how quickly it fades outwards", r"s_\mathrm{rim}"),
    "glow": Quantity("glow inside that edge", r"\mathrm{glow}"),
    "corona": Quantity("strength of a non-thermal power law", r"\mathrm{corona}"),
    "corona_index": Quantity("its spectral index", r"\alpha_\mathrm{corona}"),
    "corona_fade": Quantity("its slope with radius", r"q_\mathrm{corona}"),
    "ripple": Quantity("departures from the envelope in radius", r"\mathrm{ripple}"),
    "fold_time": Quantity(
        "time over which the caustic is a straight fold", r"t_\mathrm{fold}", "days"
    ),
    "field_time": Quantity(
        "time over which other images change as much as the fold", r"t_\mathrm{field}", "days"
    ),
    "t_second": Quantity(
        "time at which a second fold crosses the centre", r"t_\mathrm{second}", "days"
    ),
    "k_second": Quantity(
        "its strength over the first's; negative if opposed", r"k_\mathrm{second}"
    ),
    "turn_second": Quantity(
        "its angle from the first, or from facing it", r"\Delta\phi_\mathrm{second}", "rad"
    ),
    "speed_second": Quantity("its speed over the first's", r"v_\mathrm{second}/v_c"),
    "cusp": Quantity("probability that the caustic is a cusp", r"P(\mathrm{cusp})"),
    "cusp_gap": Quantity(
        "time between its two folds; negative outside its tip", r"t_\mathrm{gap}", "days"
    ),
    "cusp_taper": Quantity("how quickly it opens, in days to the power -1/3", r"b_\mathrm{cusp}"),
    "cusp_slide": Quantity("the hole's speed along it, over v_c", r"v_\parallel/v_c"),
    "relative_speed": Quantity(
        "speed of the caustic, over that of a usual crossing", r"V_c/\bar{V}_c"
    ),
    "drift": Quantity("fraction by which the disk's size differs in each event", r"\mathrm{drift}"),
    "colour": Quantity("departures from the envelope in frequency", r"\mathrm{colour}"),
}
