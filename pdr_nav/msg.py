"""Leads to the generated messages when pdr_nav is imported from a source tree.

The build installs a package `msg` beside this module, and Python prefers a package. So this runs
only where there is none: in a checkout, which borrows the installed one, and in an installation
that was built without ROS.
"""

import importlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pdr_nav

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...


def _installed_package() -> Path:
    for entry in sys.path:
        package = Path(entry, "pdr_nav")
        if (package / "msg" / "__init__.py").is_file():
            return package
    raise ModuleNotFoundError(
        "pdr_nav's ROS messages are not built. With ROS 2 installed, run `colcon build` and source "
        'the workspace. Without it, run `PDR_NAV_ROS=jazzy pip install ".[ros]"` in the clone, '
        "which builds them or says what is missing.",
        name=__name__,
    )


_package = str(_installed_package())
del sys.modules[__name__]
# First for this one import, so that it wins over this module; then last, so that the checkout's
# code wins over the installed code. The messages import their type support from there later.
pdr_nav.__path__.insert(0, _package)
try:
    importlib.import_module(__name__)
finally:
    pdr_nav.__path__.append(pdr_nav.__path__.pop(0))
