"""A plant that the user writes as equations.

docs/how-to/control-a-nonlinear-plant.md gives the language.
"""
