"""fix_fusion as a process of its own, fed over DDS."""

import math
import os
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager

import numpy as np
import pytest
from fix_walks import STEPS, fixes, odometry, true_walk

rclpy = pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from geometry_msgs.msg import PoseWithCovarianceStamped  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from sensor_msgs.msg import NavSatFix, NavSatStatus  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from pdr_nav.nodes.messages import header, yaw_of  # noqa: E402

OFFSET_RAD, SCALE = 2.5, 1.15
EAST_M_PER_DEG, NORTH_M_PER_DEG = 78_847.0, 111_132.0  # at 45° north
INPUTS = {"odom": Odometry, "fix": NavSatFix, "pose_fix": PoseWithCovarianceStamped}
OUTPUTS = {"odom/global": Odometry, "/tf": TFMessage, "/diagnostics": DiagnosticArray}


class Peer:
    def __init__(self, node, executor):
        self.heard, self._executor = defaultdict(list), executor
        self.inputs = {name: node.create_publisher(INPUTS[name], name, 1000) for name in INPUTS}
        for name, kind in OUTPUTS.items():
            node.create_subscription(kind, name, self.heard[name].append, 1000)
        self._name = f"{node.get_namespace()}/fix_fusion"
        self.wait_until(lambda: all(p.get_subscription_count() for p in self.inputs.values()))
        self.wait_until(self.report)

    def wait_until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting; last report: {self.report()}"
            self._executor.spin_once(0.05)

    def report(self):
        entries = [entry for message in self.heard["/diagnostics"] for entry in message.status]
        ours = [entry for entry in entries if entry.name == self._name]
        return ours and {"": ours[-1].message, **{kv.key: kv.value for kv in ours[-1].values}}

    def walk(self):
        """Send the odometry, and return the global pose at its end."""
        for odom in odometry(OFFSET_RAD, SCALE):
            self.inputs["odom"].publish(message := odometry_message(odom))
        results = self.heard["odom/global"]
        self.wait_until(lambda: results and results[-1].header.stamp == message.header.stamp)
        return results[-1]


@contextmanager
def fix_fusion(name, *parameters):
    namespace = f"/{name}_{os.getpid()}"
    command = [sys.executable, "-m", "pdr_nav.nodes.fix_fusion", "--ros-args"]
    command += ["-r", f"__ns:={namespace}", *(word for p in parameters for word in ("-p", p))]
    context = rclpy.Context()
    context.init(args=[])
    node = rclpy.create_node("peer", namespace=namespace, context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    with subprocess.Popen(command) as process:
        try:
            yield Peer(node, executor)
        finally:
            process.terminate()
            executor.shutdown()
            node.destroy_node()
            context.shutdown()
    assert process.returncode == 0


def odometry_message(odom):
    message = Odometry(header=header(odom.stamp_ns, "walker/odom"), child_frame_id="walker/base")
    pose = message.pose.pose
    pose.position.x, pose.position.y, _ = odom.position_m.tolist()
    pose.orientation.z, pose.orientation.w = math.sin(odom.yaw_rad / 2), math.cos(odom.yaw_rad / 2)
    message.pose.covariance[::7] = odom.yaw_variance_rad2
    message.twist.twist.linear.x = 1.4 / SCALE
    return message


def pose_fix(fix, frame="map"):
    message = PoseWithCovarianceStamped(header=header(fix.stamp_ns, frame))
    message.pose.pose.position.x, message.pose.pose.position.y = fix.pose[:2].tolist()
    message.pose.covariance[[0, 7]] = 1.0
    return message


def satellite_fix(fix, status=NavSatStatus.STATUS_FIX):
    return NavSatFix(
        header=header(fix.stamp_ns, "gps"),
        status=NavSatStatus(status=status),
        latitude=45.0 + float(fix.pose[1]) / NORTH_M_PER_DEG,
        longitude=7.0 + float(fix.pose[0]) / EAST_M_PER_DEG,
        altitude=math.nan,
        position_covariance=np.eye(3).reshape(-1),
        position_covariance_type=NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN,
    )


def place(point):
    return complex(point.x, point.y)


def test_pose_fixes_give_a_global_pose_and_the_transform_that_goes_with_it():
    with fix_fusion("poses") as peer:
        assert "no usable fix" in peer.report()[""]
        for fix in fixes(range(0, STEPS // 2, 4)):
            peer.inputs["pose_fix"].publish(pose_fix(fix))
        peer.inputs["pose_fix"].publish(pose_fix(fixes([9])[0], "elsewhere"))
        peer.wait_until(lambda: peer.report()["fixes_other_frame"] == "1")
        end = peer.walk()
        links = peer.heard["/tf"]
        peer.wait_until(lambda: links and links[-1].transforms[0].header == end.header)

    assert (end.header.frame_id, end.child_frame_id) == ("map", "walker/base")
    assert abs(place(end.pose.pose.position) - true_walk()[0][-1]) < 2.5
    assert end.twist.twist.linear.x == pytest.approx(1.4, abs=0.05)
    assert np.linalg.eigvalsh(end.pose.covariance.reshape(6, 6)).min() > 0
    (link,) = links[-1].transforms
    assert link.child_frame_id == "walker/odom"
    in_odom = complex(*odometry(OFFSET_RAD, SCALE)[-1].position_m[:2])
    turned = in_odom * np.exp(1j * yaw_of(link.transform.rotation))
    assert place(link.transform.translation) + turned == pytest.approx(
        place(end.pose.pose.position)
    )


def test_satellite_fixes_are_metres_east_and_north_of_the_datum():
    with fix_fusion("satellites", "datum:=[45.0,7.0,0.0]", "publish_tf:=false") as peer:
        for fix in fixes(range(0, STEPS // 2, 4)):
            peer.inputs["fix"].publish(satellite_fix(fix))
        peer.inputs["fix"].publish(satellite_fix(fixes([9])[0], NavSatStatus.STATUS_NO_FIX))
        peer.inputs["fix"].publish(NavSatFix())
        peer.wait_until(lambda: peer.report()["fixes_invalid"] == "2")
        end = peer.walk()
    assert abs(place(end.pose.pose.position) - true_walk()[0][-1]) < 2.5
    assert not peer.heard["/tf"]
