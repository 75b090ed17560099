"""Predictions from numpy and scipy alone. Nothing here calls or shares code with firmware."""
