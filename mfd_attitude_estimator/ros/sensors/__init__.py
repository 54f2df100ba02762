"""The subscriptions, which lead through the translator to the estimator."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node

from ...messages.topics import FIELDS
from ...messages.translator import Translator
from .. import qos
from ..configuration import Configuration
from ..inputs import Input, refuse_shared_names
from ..names import INPUTS
from ..output import Output
from ..transforms import TF_MESSAGE
from .feed import Feed
from .imu import ImuReader
from .rows import handler

_STANDING = ("sun_reference", "mag_reference", "fix")  # these may be latched
_SINGLE = ("gyro", "accel", "mag")


class Sensors:
    """Subscribes to every input, and passes each message on as it comes."""

    def __init__(
        self, node: Node, configuration: Configuration, output: Output, rules: type[Translator]
    ) -> None:
        self.feed = feed = Feed(node, configuration, output)
        self.translator = translator = rules(feed, configuration.node, configuration.given)
        self.imu = ImuReader(node, feed, translator, output)
        configuration.listeners.append(self._follow_parameters)
        if configuration.node.mountings_from_tf and TF_MESSAGE is not None:
            node.create_subscription(TF_MESSAGE, "/tf_static", self._on_transforms, qos.latched())

        topics = {role: configuration.topics(topic) for role, topic in INPUTS.items()}
        if feed.estimator.parameters.mag_mode == "off":
            del topics["mag"], topics["mag_reference"]
        if not configuration.node.position_from_gps:
            del topics["fix"]
        names = [(INPUTS[r], node.resolve_topic_name(t)) for r in topics for t in topics[r]]
        refuse_shared_names(names, output.names.items())
        self.inputs: dict[str, Input] = {}
        for role, choices in topics.items():
            handlers = self.imu.handlers.get(role) or {
                kind: handler(role, kind, translator.rule(role, kind), feed)
                for kind in FIELDS[role]
            }
            self.inputs[role] = Input(node, choices, handlers, role in _STANDING, role in _SINGLE)
        if publisher := self.inputs["gyro"].publisher:
            publisher.on_takeover = translator.forget_imu

    def _follow_parameters(self) -> None:
        translator, configuration = self.translator, self.feed.configuration
        translator.node, translator.given = configuration.node, configuration.given
        translator.gyro_scale = configuration.given.gyro_scale
        translator.update()

    def _on_transforms(self, message: Any) -> None:
        self.translator.mountings.placement.tree.add_message(message)
        self.translator.update()
