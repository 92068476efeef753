"""Live devices. To add one, put a module here with a subclass of Driver that sets a `name`."""
