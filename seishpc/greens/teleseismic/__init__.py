"""Teleseismic P and S."""
