"""The estimation of the scorers' tables and weights."""
