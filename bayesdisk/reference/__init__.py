"""The regularised inversion of Agol & Krolik (1999), which `bayesdisk invert` runs.

The symbols are the paper's:

ζ
    The five parameters of a crossing: t0, v_c, mu, phi_c and a_s.
I, w
    The map, which is an intensity in each cell of radius and frequency, and the cells' weights r².
F, σ, N_F
    The fluxes, their errors and their number.
T
    The response at a given ζ, with F = T I.
λ, B, A_I
    The weight of the smoothing, the roughness that it penalises, and the mean of w I.

`problem` builds the equations of one ζ and `solver` solves them. `descent` and `search` minimise
χ² over ζ, and `estimate` then tunes λ. `run` adds the errors and the maps, and `invert` is the
public face of it all.
"""
