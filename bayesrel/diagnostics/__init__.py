"""The checks that produce `Fit.warnings`, and contrasts between the parts of one fit."""
