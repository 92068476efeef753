"""The command-line options that choose a setup and its parameters."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import yaml

from pdr_nav.setups import METHODS, SETUPS, Setup, load_setup


def add_setup_options(
    parser: argparse.ArgumentParser, default_setup: str | None = None, required: bool = True
) -> None:
    """Add --setup and the options that tune it."""
    group = parser.add_argument_group("setup")
    group.add_argument(
        "--setup",
        choices=SETUPS,
        default=default_setup,
        required=required and default_setup is None,
        help="where the sensor is worn" + (" (default: %(default)s)" if default_setup else ""),
    )
    group.add_argument(
        "--method",
        choices=METHODS,
        default="default",
        help="the most accurate methods, or the published ones (default: %(default)s)",
    )
    group.add_argument("--height", type=float, metavar="M", help="the walker's height in metres")
    group.add_argument(
        "--params-file",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a ROS 2 parameter file, as from `pdr-nav calibrate`; may be repeated",
    )
    group.add_argument(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one parameter, as in use_magnetometer=false or step_detector.method=shoe; "
        "may be repeated",
    )


def setup_from(args: argparse.Namespace, namespace: str = "") -> Setup:
    overrides = {} if args.height is None else {"height_m": args.height}
    overrides.update(args.set)
    return load_setup(args.setup, args.method, args.params_file, overrides, namespace)


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"write {text!r} as NAME=VALUE")
    try:
        return name, _with_numbers(yaml.safe_load(value)) if value else ""
    except yaml.YAMLError:
        return name, value


def _with_numbers(value: Any) -> Any:
    """YAML 1.1 reads 1e-6 as text, but ROS and people mean a number."""
    if isinstance(value, list):
        return [_with_numbers(item) for item in value]
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
