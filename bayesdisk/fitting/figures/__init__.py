"""The figures of a fit, beside its corner plot."""
