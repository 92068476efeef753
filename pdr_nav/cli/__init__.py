"""The pdr-nav command: one module for each subcommand, found by its `add_parser`."""
