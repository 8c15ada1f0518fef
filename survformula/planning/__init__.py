"""Planning a trial: events, patients and power, by formula or by simulation."""

from survformula.planning.arms import Quantile2
from survformula.planning.curves import Gompertz2, Lognorm2, Weibull2
from survformula.planning.events import events_needed, power_from_events
from survformula.planning.probability import event_probability
from survformula.planning.simulation import spower
from survformula.planning.size import sample_size
from survformula.planning.trials import logrank

__all__ = [
    "Gompertz2",
    "Lognorm2",
    "Quantile2",
    "Weibull2",
    "event_probability",
    "events_needed",
    "logrank",
    "power_from_events",
    "sample_size",
    "spower",
]
