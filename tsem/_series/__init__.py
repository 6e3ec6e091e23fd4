"""One series: extend, fit, fold. Start at ``pipeline``."""
