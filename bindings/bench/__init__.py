"""Whole nodes on a test bench, driven through their pins and their serial port."""
