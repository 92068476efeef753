"""The entry point, which finds the subcommands and turns refusals into one message."""

from __future__ import annotations

import argparse
import importlib
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence
from types import ModuleType

import pdr_nav.cli
from pdr_nav import __version__
from pdr_nav.core.errors import PdrNavError

# As a shell reports a process that SIGINT or SIGPIPE ended.
_EXIT_INTERRUPTED = 130
_EXIT_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    # SIGTERM unwinds like Ctrl-C, so that no half-written file is left behind.
    on_sigterm = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        args = _parser(argv).parse_args(argv)
        status = int(args.run(args))
        sys.stdout.flush()
    except PdrNavError as error:
        print(f"pdr-nav: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return _EXIT_INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout once more at exit, which would print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _EXIT_BROKEN_PIPE
    finally:
        signal.signal(signal.SIGTERM, on_sigterm)
    return status


def _parser(argv: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pdr-nav",
        description="Track a walking person from a body-worn IMU.",
        epilog="New here? Try `pdr-nav demo`, then `pdr-nav track --help`.",
    )
    parser.add_argument("--version", action="version", version=f"pdr-nav {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    if list(argv) != ["--version"]:
        for command in _commands(argv[0] if argv else ""):
            command.add_parser(subparsers)
    return parser


def _commands(wanted: str) -> list[ModuleType]:
    """The one subcommand that was asked for, as importing takes time; otherwise all of them."""
    names = [entry.name for entry in pkgutil.iter_modules(pdr_nav.cli.__path__)]
    return _with_a_parser([name for name in names if name == wanted]) or _with_a_parser(names)


def _with_a_parser(names: list[str]) -> list[ModuleType]:
    modules = [importlib.import_module(f"pdr_nav.cli.{name}") for name in names]
    return [module for module in modules if hasattr(module, "add_parser")]
