"""From a `pm.Model` to a `Fit`, one file a method."""
