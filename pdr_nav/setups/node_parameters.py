"""Every parameter of every node, known without ROS so that commands can check files too."""

from __future__ import annotations

from functools import cache

from pdr_nav.core.parameters import Parameter
from pdr_nav.core.stages.attitude import AttitudeStage
from pdr_nav.core.stages.detection import DetectionStage
from pdr_nav.core.stages.integration import Integrator
from pdr_nav.core.stages.length import LengthStage


@cache
def node_parameters(executable: str) -> dict[str, Parameter]:
    match executable:
        case "attitude_filter":
            return AttitudeStage.parameters()
        case "step_detector":
            return DetectionStage.parameters()
        case "step_length_estimator":
            return LengthStage.parameters()
        case "dead_reckoning":
            return Integrator.parameters()
    return {}
