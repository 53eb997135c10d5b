"""Layered and spherical models, rays and geodesy."""
