"""Helpers for tests that run real nodes. conftest.py gives each test run a domain of its own."""
