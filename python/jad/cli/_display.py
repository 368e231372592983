"""Whether a window can open."""

import os
import sys


def require_display() -> None:
    """Qt and GTK abort without a display, so say it first."""
    if sys.platform == "linux" and not any(
        os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    ):
        raise RuntimeError("there is no display for a window; use a desktop, `ssh -X` or `xvfb-run`")
