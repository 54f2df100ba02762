"""The parameters that a bag gives, as its topics would give them to the node."""

from __future__ import annotations

import numpy as np

from ...errors import require
from ...maths import so3
from ...parameters.estimator import axes_matrix
from ..options import ReadOptions
from ..orientation import euler_of
from ..recording import Recording, corrupt
from .bag import Bag
from .channels import Channel
from .decoding import plain_bytes
from .types import standard_store, type_name

_TF = "tf2_msgs/msg/TFMessage"
_MOUNTED = {"gyro": "imu", "mag": "mag", "sun": "sun", "attitude": "attitude"}
_Tree = dict[str, tuple[str, so3.Quat]]  # each frame's parent, and parent from frame


def add_position(recording: Recording, bag: Bag, fix: Channel, notes: list[str]) -> None:
    for series, _ in bag.samples(fix):
        for latitude, longitude, altitude, status in series.values.tolist():
            if status >= 0 and abs(latitude) <= 90 and abs(longitude) <= 180 and latitude:
                recording.settings |= {"latitude_deg": latitude, "longitude_deg": longitude}
                if -1e4 <= altitude <= 1e6:
                    recording.settings["altitude_m"] = altitude
                notes.append(f"position: {latitude:.3f}, {longitude:.3f}, the first fix on {fix}")
                return


def add_mountings(
    recording: Recording,
    bag: Bag,
    channels: dict[str, Channel],
    options: ReadOptions,
    notes: list[str],
) -> None:
    if not options.base_frame or not (tree := _static_tree(bag)):
        return
    root, root_from_base = _to_root(tree, options.base_frame.lstrip("/"))
    imu_root, root_from_imu = _to_root(tree, recording.frame_id)
    if imu_root != root:  # no base frame: the sensors can still be placed beside the IMU
        root, root_from_base = imu_root, root_from_imu
    turn = so3.inverse(so3.from_matrix(axes_matrix(options.axes or "x,y,z")))
    for role in _MOUNTED.keys() & channels.keys():
        frame = next(bag.samples(channels[role]))[1]
        its_root, root_from_sensor = _to_root(tree, frame)
        is_placed = frame in tree or any(parent == frame for parent, _ in tree.values())
        if its_root == root and is_placed and (role == "gyro" or frame != recording.frame_id):
            mounting = so3.multiply(so3.inverse(root_from_base), root_from_sensor)
            angles = euler_of(np.array([so3.multiply(mounting, turn)]))[0]
            if np.isfinite(angles).all():
                recording.settings[f"{_MOUNTED[role]}_mounting_rpy_rad"] = tuple(angles.tolist())
    if names := sorted(name for name in recording.settings if "mounting" in name):
        notes.append(f"from /tf_static, unless given: {', '.join(names)}")


def _static_tree(bag: Bag) -> _Tree:
    names = [n for n, t in bag.topics.items() if n.endswith("tf_static") and type_name(t) == _TF]
    tree: _Tree = {}
    for batch in bag.batches(names) if names else ():
        for name, messages in batch.messages:
            encoding = bag.topics[name].encoding
            store = standard_store(encoding)
            read = store.deserialize_ros1 if encoding == "ros1" else store.deserialize_cdr
            for index in range(len(messages.start)):
                try:
                    message = read(plain_bytes(messages, index, bag.path), _TF)
                except require("rosbags.serde", "a ROS bag").SerdeError as error:
                    raise corrupt(bag.path, f"a message on {name} cannot be decoded") from error
                for link in message.transforms:
                    q = link.transform.rotation
                    parent = link.header.frame_id.lstrip("/")
                    tree[link.child_frame_id.lstrip("/")] = parent, (q.x, q.y, q.z, q.w)
    return tree


def _to_root(tree: _Tree, frame: str) -> tuple[str, so3.Quat]:
    rotation, seen = so3.IDENTITY, set()
    while frame in tree and frame not in seen:
        seen.add(frame)
        frame, step = tree[frame]
        rotation = so3.multiply(step, rotation)
    return frame, rotation
