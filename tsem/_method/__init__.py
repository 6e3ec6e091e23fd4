"""The method, for one series: extend, fit, fold. Start at ``pipeline``."""
