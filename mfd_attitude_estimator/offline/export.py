"""One recording to one file of estimates: the job of `mfd-attitude run`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..atomic import cleanup_on_termination, whole_output
from ..errors import InputError
from ..formats.bags.output import ImuMessages, write_bag
from ..formats.opening import open_recording
from ..formats.options import ReadOptions
from ..formats.stretches import ROWS
from ..formats.text_output import write_csv, write_tum
from ..formats.units import GRAVITY_M_S2
from ..maths import so3
from ..maths.euler import rpy_covariance
from ..maths.vectors import as_vec3
from ..parameters.estimator import Parameters
from ..parameters.node import NodeParameters
from ..samples import Block, Estimates, Finding, Source
from .diagnosis import Examination
from .replay import Replay


@dataclass(frozen=True)
class Export:
    format: str  # csv, tum or bag
    options: ReadOptions
    parameters: Parameters
    node: NodeParameters
    smooth: bool = False
    force: bool = False  # write even what a fault has spoilt
    protected: tuple[Path, ...] = ()  # other inputs

    @cleanup_on_termination()  # it may run in a worker process
    def write(
        self, source: Path, target: Path, say: Callable[[str], None], progress: bool = False
    ) -> list[Finding]:
        """Say what was understood and what was written, and give the faults that were found."""
        recording = open_recording(source, self.options)
        replay = Replay(recording, self.parameters, smooth=self.smooth, progress=progress)
        examination = Examination(replay, self.options, refuses=not self.force)
        count, unsaid = 0, [f"recording: {recording.path}", *recording.notes]

        def results() -> Iterator[tuple[Block, Estimates]]:
            nonlocal count
            for block, found in examination:
                count += len(found.t)
                if unsaid and count >= ROWS:  # so that the refusal of a short log is the only line
                    say("\n".join(unsaid))
                    unsaid.clear()
                yield block, found

        with whole_output(target, [*recording.files, *self.protected]) as scratch:
            _refuse_inside_bag(recording.path, target)
            if self.format == "bag":
                in_base = self.parameters.output_frame == "base"
                frame = self.node.base_frame if in_base else recording.frame_id
                write_bag(scratch, frame, (self._messages(replay, *pair) for pair in results()))
            else:
                writer = write_tum if self.format == "tum" else write_csv
                writer(scratch, (found for _, found in results()))
        unsaid.append(
            f"wrote {count} samples to {target}, in the world {self.parameters.world_frame}"
        )
        say("\n".join(unsaid))
        return examination.diagnosis().findings

    def _messages(self, replay: Replay, block: Block, found: Estimates) -> ImuMessages:
        """What the node would publish."""
        estimator, imu, q = replay.estimator, block.series[Source.IMU], found.quaternion_xyzw
        gyro_scale = estimator.parameters.gyro_scale
        gyro = imu.values[:, :3] * gyro_scale - found.gyro_bias * self.node.remove_gyro_bias
        gyro = np.column_stack(so3.rotate(estimator.output_from_imu, tuple(gyro.T)))
        # The calibration is affine, so four readings give all of it.
        offset, *axes = np.array([estimator.scaled_accel(as_vec3(x)) for x in np.eye(4, 3, -1)])
        accel = imu.values[:, 3:] @ (axes - offset) + offset
        accel_variance = np.full(len(q), estimator.accel_variance)
        if self.node.remove_gravity_vector:
            # An error of tilt leaves some gravity behind.
            accel_variance += GRAVITY_M_S2**2 * found.covariance[:, [0, 1], [0, 1]].max(axis=1)
            up = -GRAVITY_M_S2 if self.parameters.world_frame == "ned" else GRAVITY_M_S2
            accel -= np.column_stack(so3.rotate(so3.inverse(tuple(q.T)), (0.0, 0.0, up)))
        covariance = found.covariance
        if self.node.covariance_axes == "rpy":
            elements = rpy_covariance(tuple(q.T), tuple(covariance.reshape(len(q), 9).T))  # type: ignore[arg-type]
            covariance = np.column_stack(elements).reshape(-1, 3, 3)
        received = found.t if imu.arrival is None else imu.arrival
        return ImuMessages(
            found.t, received, q, covariance, gyro, accel, estimator.rate_variance, accel_variance
        )


def _refuse_inside_bag(source: Path, target: Path) -> None:
    is_bag_file = target.suffix.lower() in (".mcap", ".db3")
    if is_bag_file and source.is_dir() and Path(os.path.realpath(target)).parent.samefile(source):
        raise InputError(f"the output {target} would become a part of the input: put it elsewhere")
