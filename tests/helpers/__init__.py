"""Synthetic data and set-up that tests of several folders share."""
