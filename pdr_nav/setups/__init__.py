"""Which nodes make up each setup, and their parameters, for launch files and commands alike."""

from pdr_nav.setups.definition import METHODS, SETUPS, NodeSpec, Setup, load_setup

__all__ = ["METHODS", "SETUPS", "NodeSpec", "Setup", "load_setup"]
