"""Models as equations: the type, its file readers, the built-ins and closed forms."""

from alarmcall.models import closed_forms

__all__ = ["closed_forms"]
