"""``python -m alarmcall`` is the same as the ``alarmcall`` command."""

from alarmcall.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
