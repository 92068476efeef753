"""pdr-nav track: a recording in, the walker's track out."""

from __future__ import annotations

import argparse
import json
from contextlib import ExitStack
from pathlib import Path

from pdr_nav.cli.read_options import add_read_options, read_options
from pdr_nav.cli.setup_options import add_setup_options, setup_from
from pdr_nav.pipeline import Pipeline
from pdr_nav.recordings import open_recording
from pdr_nav.recordings.tracks import open_track_writer


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser("track", help="track a recorded walk")
    parser.add_argument("recording", type=Path)
    parser.add_argument("hand_recording", type=Path, nargs="?")
    parser.add_argument("--output", type=Path, help="write the track to this file")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    add_setup_options(parser)
    add_read_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    pipeline = Pipeline(setup_from(args))
    paths = filter(None, (args.recording, args.hand_recording))
    inputs = [open_recording(path, read_options(args)).blocks() for path in paths]
    with ExitStack() as stack:
        writer = stack.enter_context(open_track_writer(args.output)) if args.output else None
        for progress in pipeline.run(*inputs):
            if writer:
                writer.write(progress.track, progress.steps)
    steps, distance_m = pipeline.integrator.footfalls, pipeline.integrator.distance_m
    summary = {"steps": steps, "distance_m": distance_m}
    print(json.dumps(summary) if args.json else f"{steps} steps, {distance_m:.1f} m")
    return 0
