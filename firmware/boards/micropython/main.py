"""Runs the node that `quietloop build` configured in node_config.py."""

import node_config

from quietnode import board

board.run(node_config)
