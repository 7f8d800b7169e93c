"""Fitting the graders of assessment to the marks of experts."""
