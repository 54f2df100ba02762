import pytest


@pytest.fixture
def robot():
    from robot import Robot

    with Robot() as robot:
        yield robot


@pytest.fixture
def tf():
    """The class TFMessage, and the environment in which a node finds it."""
    import tf_message

    return tf_message.load()
