"""TF's message, which is read and written without tf2_ros. None where it is not installed."""

from __future__ import annotations

from typing import Any

from .inputs import message_class

try:
    TF_MESSAGE: Any = message_class("tf2_msgs/msg/TFMessage")
except ImportError:
    TF_MESSAGE = None
