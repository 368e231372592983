"""Running work in order on threads, processes or a cluster, and the process-wide settings that make it fast."""
