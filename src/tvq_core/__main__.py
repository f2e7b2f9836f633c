"""``python -m tvq_core`` is the ``tvq`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
