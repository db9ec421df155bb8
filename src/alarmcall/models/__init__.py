from alarmcall.models import closed_forms, reparameterise

__all__ = ["closed_forms", "reparameterise"]
