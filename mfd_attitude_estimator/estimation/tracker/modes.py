"""The table of modes: each pairs a kind of motion with a state of the sensors."""

from __future__ import annotations

import functools
import math

import numpy as np

from ...maths.vectors import Array
from .. import tuning
from ..settings import Settings
from ..tuning import Fault, Motion
from .average import OFF_GRID_S
from .bank import changes_of

_SOUND = "good", "warming"  # these go with every motion
# By motion: the other faults that go with it, and the livelier motions that often follow it.
_GRAPH = {
    "still": ("glitch jump drift", "creeping pivoting gentle driving manoeuvring"),
    "creeping": ("jump", "still gentle driving"),
    "pivoting": ("glitch", "still gentle manoeuvring"),
    "gentle": ("glitch jump drift", "shaken driving flying"),
    "shaken": ("poor", "flying aerobatic"),
    "driving": ("poor glitch jump drift", "aerobatic"),
    "pushed": ("", "driving"),
    "manoeuvring": ("poor", "flying swaying aerobatic"),
    "flying": ("poor glitch drift", "swaying aerobatic"),
    "swaying": ("poor", "aerobatic"),
    "aerobatic": ("", ""),
    "wheeled": ("jump", "driving aerobatic"),
    "drag": ("poor", ""),
    "any": ("drift glitch", ""),  # where the accelerometer is taken for gravity
    "orbit": ("drift", ""),
}


class Modes:
    def __init__(self, settings: Settings, has_drift: bool = False) -> None:
        unused = {"drag"} if settings.parameters.platform == "wheeled" else {"wheeled"}
        self.motions = {name: m for name, m in tuning.MOTIONS.items() if name not in unused}
        if not settings.models_motion:
            self.motions = {"any" if settings.has_gravity else "orbit": tuning.MOTIONS["shaken"]}
        self.names = [
            (name, fault)
            for name in self.motions
            for fault in (*_SOUND, *_GRAPH[name][0].split())
            if has_drift or fault != "drift"
        ]
        self.names.sort(key=lambda pair: pair[1] == "drift")
        self.motion_index = np.array([list(self.motions).index(name) for name, _ in self.names])
        # Each field of these is an array, with a value for each mode.
        self.motion = Motion(*np.array([self.motions[m] for m, _ in self.names]).T)
        self.fault = Fault(*np.array([tuning.FAULTS[f] for _, f in self.names]).T)
        self.rates = self._rates()
        self._masks: dict[tuple[str, ...], Array] = {}
        faults = np.array([fault for _, fault in self.names])
        self.into_glitch = (faults[:, None] != "glitch") & (faults == "glitch")  # row to column

    def mask(self, *names: str) -> Array:
        """1 for the modes with any of these motions or faults, else 0."""
        if names not in self._masks:
            self._masks[names] = np.array([float(m in names or f in names) for m, f in self.names])
        return self._masks[names]

    def _rates(self) -> Array:
        """Motion and fault change apart. A fault that a motion lacks acts as a sound gyro."""
        rates = np.zeros((len(self.names), len(self.names)))
        faults = list(tuning.FAULTS)
        by_motion = changes_of(
            np.array([[self._motion_rate(a, b) for b in self.motions] for a in self.motions]), 1.0
        )
        by_fault = np.array([[_fault_rate(a, b) for b in faults] for a in faults])
        if "orbit" in self.motions:  # such a gyro's walk has been measured
            by_fault[:, faults.index("warming")] /= 40
        by_fault = changes_of(by_fault, 1.0)
        for row, (_, fault) in enumerate(self.names):
            for motion, chance in zip(self.motions, by_motion[self.motion_index[row]], strict=True):
                for other, share in zip(faults, by_fault[faults.index(fault)], strict=True):
                    pair = (
                        (motion, other)
                        if (motion, other) in self.names
                        else (motion, _SOUND[other in ("poor", "jump")])
                    )
                    rates[row, self.names.index(pair)] += chance * share
        return rates

    def _motion_rate(self, before: str, after: str) -> float:
        is_platform = after in ("wheeled", "drag")
        if is_platform or after in _GRAPH[before][1].split():
            return tuning.LIVELIER_RATE
        is_calmer = before in _GRAPH[after][1].split() or before == "wheeled"
        return tuning.CALMER_RATE if is_calmer else tuning.UNRELATED_RATE

    def dynamics(self, step_s: float) -> tuple[Array, Array]:
        """By motion, then along and across the body's x: the step of (v, a), and its noise."""
        pairs = [
            (m, tuning.SIDEWAYS if name == "wheeled" else m) for name, m in self.motions.items()
        ]
        return _stacked(tuple(pairs), max(round(step_s + OFF_GRID_S, 2), 0.01))  # for the cache


def _fault_rate(before: str, after: str) -> float:
    ends = after in _SOUND and before not in _SOUND
    return float(tuning.FAULTS[before].ending_rate if ends else tuning.FAULTS[after].onset_rate)


@functools.lru_cache(256)
def _stacked(pairs: tuple[tuple[Motion, Motion], ...], step_s: float) -> tuple[Array, Array]:
    both = np.array([[discretize(motion, step_s) for motion in pair] for pair in pairs])
    return both[:, :, 0], both[:, :, 1]


def discretize(motion: Motion, step_s: float) -> tuple[Array, Array]:
    """v' = a and a' = -(sigma_a / sigma_v)^2 v - a / memory + white noise, over one step."""
    stiffness, damping = (motion.accel_m_s2 / motion.speed_m_s) ** 2, 0.5 / motion.memory_s
    root = np.emath.sqrt(damping**2 - stiffness) + 1e-9
    even, odd = np.cosh(root * step_s).real, (np.sinh(root * step_s) / root).real
    transition = math.exp(-damping * step_s) * np.array(
        [[even + damping * odd, odd], [-stiffness * odd, even - damping * odd]]
    )
    stationary = np.diag([motion.speed_m_s**2, motion.accel_m_s2**2])
    noise = stationary - transition @ stationary @ transition.T
    return transition, noise - min(np.linalg.eigvalsh(noise)[0], 0.0) * np.eye(2)
