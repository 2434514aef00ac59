"""The checks that a referee asks of a fit: recovery, prior, data, residuals and lost modes."""
