"""The size of a disk from whole light curves, learnt from simulations behind fields of stars."""
