"""A node's configuration, described once.

A configuration is a tree of named integers. Walking it gives the rig's words, the structures that
cffi fills, `ql_config.c`, `node_config.py`, the hash and the manual's tables.
"""
