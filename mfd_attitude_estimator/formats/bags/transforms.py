"""The frames that a bag's /tf_static links."""

from __future__ import annotations

from ...errors import require
from ...maths.frame_tree import FrameTree
from ..recording import corrupt
from .bag import Bag
from .decoding import plain_bytes
from .types import TF, standard_store, type_name

_TYPES = (TF, "tf/msg/tfMessage")  # the older has the same bytes


def static_tree(bag: Bag) -> FrameTree:
    tree, serde = FrameTree(), require("rosbags.serde", "a ROS bag")
    names = [n for n, t in bag.topics.items() if n.endswith("tf_static") and type_name(t) in _TYPES]
    for batch in bag.batches(names) if names else ():
        for name, messages in batch.messages:
            encoding = bag.topics[name].encoding
            store = standard_store(encoding)
            read = store.deserialize_ros1 if encoding == "ros1" else store.deserialize_cdr
            for index in range(len(messages.start)):
                try:
                    tree.add_message(read(plain_bytes(messages, index, bag.path), TF))
                except serde.SerdeError as error:
                    raise corrupt(bag.path, f"a message on {name} cannot be decoded") from error
    return tree
