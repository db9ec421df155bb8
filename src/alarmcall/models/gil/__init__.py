"""The models of Gil et al. (2019) at any size, and their closed forms."""

from alarmcall.models.gil import closed_forms, reparameterise

__all__ = ["closed_forms", "reparameterise"]
