"""Every kind of limit. That on the pressure comes first."""

from jaxwds.limits.age import MaxMeanAge
from jaxwds.limits.deadband import Deadband
from jaxwds.limits.gradient import MaxGradient
from jaxwds.limits.pressure import Pressure
from jaxwds.limits.pressure_class import PressureClass
from jaxwds.limits.starts import MaxStarts
from jaxwds.limits.storage import Storage
from jaxwds.limits.tanks import TankRule
from jaxwds.limits.velocity import MaxVelocity, MinVelocity
from jaxwds.problems.limit import Limit

LIMITS: tuple[type[Limit], ...] = (
    Pressure,
    MaxVelocity,
    TankRule,
    MinVelocity,
    MaxGradient,
    Storage,
    MaxStarts,
    MaxMeanAge,
    Deadband,
    PressureClass,
)
