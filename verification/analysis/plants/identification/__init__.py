"""Fits of a low-order model with dead time to a log of input and output."""

from quietloop.verification.analysis.plants.identification.choosing import MODELS
from quietloop.verification.analysis.plants.identification.findings import Findings, Fit, Step
from quietloop.verification.analysis.plants.identification.fitting import fit

__all__ = ["MODELS", "Findings", "Fit", "Step", "fit"]
