"""Runs through time, with events, drives and noise: one at a time, or swept."""
