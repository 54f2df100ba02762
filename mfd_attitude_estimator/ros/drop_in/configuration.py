"""imu_tools' parameters, as those of the estimator."""

from __future__ import annotations

from typing import Any

from ...parameters.estimator import Parameters
from ..configuration import Configuration

_MAG_BIAS = ("mag_bias_x", "mag_bias_y", "mag_bias_z")  # imu_tools' name for the hard iron


class DropInConfiguration(Configuration):
    def _adapted(self, parameters: Parameters, node: Any) -> Parameters:
        adapted: Parameters = node.applied_to(parameters)
        return adapted

    def given_names(self) -> set[str]:
        has_iron = any(getattr(self.node, name, 0.0) for name in _MAG_BIAS)
        return super().given_names() | ({"mag_hard_iron_t", "mag_soft_iron"} if has_iron else set())

    def take_calibration(self, settings: dict[str, Any]) -> None:
        if "mag_hard_iron_t" in settings and hasattr(self.node, _MAG_BIAS[0]):
            settings = settings | dict.fromkeys(_MAG_BIAS, 0.0)  # the fit holds all of the iron
        super().take_calibration(settings)
