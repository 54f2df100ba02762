"""The model of each source, in a module of its own."""

from ...samples import Source
from .airspeed import Airspeed
from .attitude import Attitude
from .base import Sensor
from .direction import Field, Sun
from .gnss import Gnss
from .heading import Heading
from .odometry import Odometry
from .temperature import Temperature
from .yaw_rate import YawRate

SENSORS: dict[Source, type[Sensor]] = {
    Source.VELOCITY: Odometry,
    Source.WORLD_VELOCITY: Gnss,
    Source.YAW_RATE: YawRate,
    Source.AIRSPEED: Airspeed,
    Source.TEMPERATURE: Temperature,
    Source.SUN: Sun,
    Source.MAG: Field,  # unless the compass takes it
    Source.ATTITUDE: Attitude,
    Source.HEADING: Heading,
}
