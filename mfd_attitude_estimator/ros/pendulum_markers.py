"""What RViz draws of the pendulum: the body, the estimate, and the estimate's uncertainty."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ..maths import so3
from ..maths.so3 import Quat
from ..maths.vectors import Array, Mat3

_BODY_SIZE_M = (0.24, 0.1, 0.6)  # it hangs from the middle of its top
_AXIS_M = 0.8
_MAGNIFIED = 10.0  # half a degree would be too small to see
_RADIUS_95 = 2.448  # sigmas, in two dimensions
_RING = np.exp(2j * np.pi * np.linspace(0.0, 1.0, 25))
_AXIS_COLOURS = ((0.9, 0.2, 0.2), (0.2, 0.8, 0.2), (0.3, 0.4, 1.0))


def markers(header: Header, truth: Quat, estimate: tuple[Quat, Mat3] | None) -> MarkerArray:
    """`estimate` is an attitude with its covariance about the world's axes."""
    drawn = [_box(header, "body", truth, 1.0, ColorRGBA(r=0.75, g=0.75, b=0.75, a=1.0))]
    if estimate is not None:
        attitude, covariance = estimate
        drawn.append(_box(header, "estimate", attitude, 1.1, ColorRGBA(r=1.0, g=0.6, a=0.45)))
        axes = np.reshape(so3.to_matrix(attitude), (3, 3)).T
        for index, (r, g, b) in enumerate(_AXIS_COLOURS):
            ring = _ring(np.roll(axes, -index, axis=0), np.reshape(covariance, (3, 3)))
            marker = Marker(header=header, ns="uncertainty", id=index, type=Marker.LINE_LIST)
            marker.scale.x, marker.color = 0.008, ColorRGBA(r=r, g=g, b=b, a=1.0)
            ends = np.vstack([np.zeros(3), axes[index], np.repeat(ring, 2, axis=0)[1:-1]])
            marker.points = [Point(x=x, y=y, z=z) for x, y, z in (_AXIS_M * ends).tolist()]
            drawn.append(marker)
    return MarkerArray(markers=drawn)


def _box(header: Header, name: str, attitude: Quat, size: float, colour: ColorRGBA) -> Marker:
    x, y, z = so3.rotate(attitude, (0.0, 0.0, -0.5 * _BODY_SIZE_M[2]))
    qx, qy, qz, qw = attitude
    pose = Pose(position=Point(x=x, y=y, z=z), orientation=Quaternion(x=qx, y=qy, z=qz, w=qw))
    x, y, z = (size * side for side in _BODY_SIZE_M)
    scale = Vector3(x=x, y=y, z=z)
    return Marker(header=header, ns=name, type=Marker.CUBE, pose=pose, scale=scale, color=colour)


def _ring(axes: Array, covariance: Array) -> Array:
    """The 95% bound of where `axes[0]` points, magnified, on the unit sphere."""
    axis, across = axes[0], axes[1:]
    variances, directions = np.linalg.eigh(across @ np.nan_to_num(covariance) @ across.T)
    radii = np.minimum(_MAGNIFIED * _RADIUS_95 * np.sqrt(np.maximum(variances, 0.0)), np.pi / 2)
    turns = (np.column_stack([_RING.real, _RING.imag]) * radii) @ directions.T @ across
    angles = np.linalg.norm(turns, axis=1, keepdims=True)
    return np.asarray(np.cos(angles) * axis + np.sinc(angles / np.pi) * np.cross(turns, axis))
