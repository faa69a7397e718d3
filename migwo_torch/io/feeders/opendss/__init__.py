"""OpenDSS scripts as three-phase feeders, and schedules as OpenDSS scripts."""
