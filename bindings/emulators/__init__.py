"""Chips that are emulated inside this process."""
